package main

import (
	"context"
	"encoding/json"
	"os"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/render"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/replay"
)

type replayCommand struct {
	Call events.CallID `arg:"" help:"The call's id."`
	serverFlags
}

func (c *replayCommand) Run(ctx context.Context) error {
	client, err := c.client()
	if err != nil {
		return err
	}
	known, err := client.Call(ctx, c.Call)
	if err != nil {
		return aboutCall(c.Call, err)
	}
	result, err := replay.Verify(client.Records(ctx, c.Call), known.Head)
	if err != nil {
		return aboutCall(c.Call, err)
	}
	if c.JSON {
		err = json.NewEncoder(os.Stdout).Encode(result)
	} else {
		err = render.Verdict(os.Stdout, &result)
	}
	if err == nil && !result.Identical {
		return errFinding
	}
	return err
}
