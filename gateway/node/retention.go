package node

import "github.com/floorlog/floorlog/gateway/internal/retention"

// Retention says which ended calls a node keeps. The zero value keeps all.
type Retention struct{}

func (r Retention) policy() (retention.Policy, error) { return retention.Policy{}, nil }
