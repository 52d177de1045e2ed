package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/render"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/gateway/api"
)

type clusterCommand struct {
	Status statusCommand `cmd:"" help:"Show each shard's owner, epoch and standbys."`
	Drain  drainCommand  `cmd:"" help:"Hand a node's shards to standbys, and keep it from taking any."`
}

type statusCommand struct{ serverFlags }

func (c *statusCommand) Run(ctx context.Context) error {
	client, err := c.client()
	if err != nil {
		return err
	}
	return c.printCluster(ctx, client)
}

func (f *serverFlags) printCluster(ctx context.Context, client *api.Client) error {
	status, err := client.Cluster(ctx)
	switch {
	case err != nil:
		return err
	case f.JSON:
		return json.NewEncoder(os.Stdout).Encode(status)
	}
	return render.Cluster(os.Stdout, &status)
}

type drainCommand struct {
	Node string `arg:"" optional:"" help:"The node to drain; by default, the one asked."`
	serverFlags
	Undo bool `help:"Make a drained node a standby again."`
}

func (c *drainCommand) Run(ctx context.Context) error {
	client, err := c.client()
	if err != nil {
		return err
	}
	if c.Node == "" {
		status, err := client.Cluster(ctx)
		if err != nil {
			return err
		}
		c.Node = status.Node
	}
	act := client.Drain
	if c.Undo {
		act = client.Undrain
	}
	if err := act(ctx, c.Node); err != nil {
		return fmt.Errorf("node %s: %w", events.Quote(c.Node), err)
	}
	return c.printCluster(ctx, client)
}
