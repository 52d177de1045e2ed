package main

import "github.com/floorlog/floorlog/gateway/node"

type protectionFlags struct{}

func (f protectionFlags) apply(*node.Config) error { return nil }
