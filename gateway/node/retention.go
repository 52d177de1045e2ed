package node

import (
	"errors"
	"time"

	"github.com/floorlog/floorlog/gateway/internal/retention"
)

// Retention says which ended calls a node keeps in the shards that it owns. A
// call is removed as soon as either limit asks for it. The zero value keeps all.
type Retention struct {
	For  time.Duration // how long after its end a call is kept
	Size uint64        // the bytes of a shard's log above which the earliest calls to end are removed
}

func (r Retention) policy() (retention.Policy, error) {
	if r.For < 0 {
		return retention.Policy{}, errors.New("--retain-for cannot be negative")
	}
	return retention.Policy{Age: r.For, Size: r.Size}, nil
}
