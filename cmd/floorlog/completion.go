package main

import (
	"fmt"

	"github.com/alecthomas/kong"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/complete"
)

type completionCommand struct {
	Shell string `arg:"" enum:"bash,zsh,fish" help:"bash, zsh or fish."`
}

func (c *completionCommand) Run() error {
	script, err := complete.Script(c.Shell)
	if err == nil {
		_, err = fmt.Print(script)
	}
	return err
}

// completeCommand is the hidden command that the shells' scripts run. The words typed so far follow "--".
type completeCommand struct {
	Words []string `arg:"" optional:""`
}

func (c *completeCommand) Run(command *kong.Context) error {
	for _, line := range complete.Last(command.Model.Node, c.Words) {
		if _, err := fmt.Println(line); err != nil {
			return err
		}
	}
	return nil
}
