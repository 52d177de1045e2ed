package main

import (
	"context"
	"fmt"
	"os"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/render"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/replay"
)

type historyCommand struct {
	Call events.CallID `arg:"" help:"The call's id."`
	serverFlags
	Verbose bool `short:"v" help:"Show timers and changes of the floor too, as JSON always does."`
}

func (c *historyCommand) Run(ctx context.Context) error {
	client, err := c.client()
	if err != nil {
		return err
	}
	if _, err := client.Call(ctx, c.Call); err != nil {
		return aboutCall(c.Call, err)
	}
	entries := replay.Entries(client.Records(ctx, c.Call))
	if c.JSON {
		return aboutCall(c.Call, render.TimelineJSON(os.Stdout, c.Call, entries))
	}
	return aboutCall(c.Call, render.Timeline(os.Stdout, entries, c.Verbose))
}

func aboutCall(id events.CallID, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("call %s: %w", events.Quote(id), err)
}
