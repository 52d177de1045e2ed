package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"text/tabwriter"

	"github.com/alecthomas/kong"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/config"
	"github.com/floorlog/floorlog/cmd/floorlog/internal/render"
)

type configCommand struct {
	Check checkCommand `cmd:"" help:"Check a configuration file as serve would, with the same flags and variables, and start nothing."`
}

type checkCommand struct {
	File string `arg:"" optional:"" help:"The file, in place of --config."`
	JSON bool   `name:"json" help:"Print JSON."`
	serveCommand
}

// checked is the verdict on a file. It leaves out the settings' values, since one from the environment may be secret.
type checked struct {
	File     string          `json:"file"`
	Valid    bool            `json:"valid"`
	Errors   []*config.Error `json:"errors"`
	Settings []config.Source `json:"settings"`
	Profiles []string        `json:"profiles"`
}

func (c *checkCommand) Run(command *kong.Context) error {
	c.Config = cmp.Or(c.File, c.Config)
	if c.Config == "" {
		return errors.New("name the file to check, or set FLOORLOG_CONFIG")
	}
	settings, file, err := c.load(command)
	if _, faulty := errors.AsType[*config.Error](err); err != nil && !faulty {
		return err
	}
	result := checked{
		File: c.Config, Valid: err == nil, Errors: append([]*config.Error{}, config.Split(err)...), Settings: []config.Source{}, Profiles: []string{},
	}
	if result.Valid {
		result.Settings = file.Sources()
		result.Profiles = append(result.Profiles, slices.Sorted(maps.Keys(settings.Profiles))...)
	}
	return printResult(c.JSON, result, result.Valid, result.print)
}

func (c *checked) print() error {
	out := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	for _, fault := range c.Errors {
		fmt.Fprintln(out, render.Line(fault.Error()))
	}
	if c.Valid {
		fmt.Fprintln(out, render.Line(c.File), "is valid.")
	}
	for _, s := range c.Settings {
		from := cmp.Or(s.Flag, s.Variable)
		switch {
		case from == "":
			from = fmt.Sprint("line ", s.Line)
		case s.Line != 0:
			from += fmt.Sprint(", which overrides line ", s.Line)
		}
		fmt.Fprintf(out, "  %s\t%s\n", s.Key, from)
	}
	for _, name := range c.Profiles {
		fmt.Fprintf(out, "  profile\t%s\n", name)
	}
	return out.Flush()
}
