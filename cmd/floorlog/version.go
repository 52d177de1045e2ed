package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"

	"github.com/floorlog/floorlog/gateway/node"
)

type versionCommand struct {
	JSON bool `name:"json" help:"Print JSON."`
}

func (c *versionCommand) Run() error {
	build := node.ThisBuild()
	if c.JSON {
		return json.NewEncoder(os.Stdout).Encode(build)
	}
	_, err := fmt.Printf("floorlog %s\ncommit   %s\ngo       %s\nformat   %d\nrules    %d\n",
		build.Version, cmp.Or(build.Commit, "not recorded"), build.Go, build.Format, build.Rules)
	return err
}
