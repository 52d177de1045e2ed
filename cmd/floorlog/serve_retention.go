package main

import "github.com/floorlog/floorlog/gateway/node"

type retentionFlags struct{}

func (f retentionFlags) apply(*node.Config) error { return nil }
