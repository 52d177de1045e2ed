package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/render"
)

type callsCommand struct {
	serverFlags
	Limit  int    `placeholder:"N" default:"100" help:"Calls on a page, 1 to 1000 (${default})."`
	Cursor string `help:"Where to go on from, as the last page said."`
}

func (c *callsCommand) Run(ctx context.Context) error {
	client, err := c.client()
	if err != nil {
		return err
	}
	page, err := client.Calls(ctx, c.Cursor, c.Limit)
	if err != nil {
		return err
	}
	if c.JSON {
		return json.NewEncoder(os.Stdout).Encode(page)
	}
	if page.Next != "" {
		defer fmt.Fprintln(os.Stderr, "There are older calls: --cursor="+render.Line(page.Next))
	}
	return render.Calls(os.Stdout, page.Calls)
}
