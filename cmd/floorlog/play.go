package main

import (
	"context"
	"fmt"
	"io"
	"os"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/play"
	"github.com/floorlog/floorlog/cmd/floorlog/internal/render"
)

type playCommand struct {
	captureFlags
	serverFlags
	Speed float64 `default:"1" placeholder:"N" help:"Play N times as fast, with timers to match."`
}

func (c *playCommand) Run(ctx context.Context) error {
	client, err := c.client()
	if err != nil {
		return err
	}
	file, err := c.open()
	if err != nil {
		return err
	}
	defer file.Close()

	// The capture is read twice, so one from a pipe is kept in a file meanwhile.
	input := io.Reader(file)
	again := file
	start, err := file.Seek(0, io.SeekCurrent)
	if err != nil {
		again, err = os.CreateTemp("", "floorlog-play-")
		if err != nil {
			return err
		}
		defer os.Remove(again.Name())
		defer again.Close()
		input = io.TeeReader(file, again)
		start = 0
	}
	options := c.options()
	options.Timeline = play.MaxMessages
	audited, err := c.audit(ctx, file, input, options)
	if err != nil {
		return err
	}
	if _, err := again.Seek(start, io.SeekStart); err != nil {
		return err
	}
	if !c.JSON && len(audited.Calls) > 0 {
		fmt.Fprintln(os.Stderr, render.Playing(audited, c.Speed))
	}
	report, err := play.Run(ctx, client, audited, again, c.Speed)
	if err != nil {
		return err
	}
	return printResult(c.JSON, report, report.Identical, func() error { return render.Played(os.Stdout, report) })
}
