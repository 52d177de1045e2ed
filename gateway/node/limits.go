package node

import (
	"cmp"
	"fmt"

	"github.com/floorlog/floorlog/engine"
	"github.com/floorlog/floorlog/gateway/internal/shard"
)

// defaultMessageRate is far above what a finger on a button can cause.
const defaultMessageRate = 50

const maxMessageRate = 100_000

// Limits bound what a node takes on. A zero stands for the default.
type Limits struct {
	// Calls is how many may be live in one shard: engine.MaxCalls at most, and by default.
	Calls int

	// MessageRate is how many floor messages a radio may send each second, taken over ten seconds.
	MessageRate int
}

func (l Limits) withDefaults() (shard.Limits, error) {
	limits := shard.Limits{Calls: cmp.Or(l.Calls, engine.MaxCalls), MessageRate: cmp.Or(l.MessageRate, defaultMessageRate)}
	switch {
	case limits.Calls < 1 || limits.Calls > engine.MaxCalls:
		return limits, fmt.Errorf("--max-calls must be between 1 and %d", engine.MaxCalls)
	case limits.MessageRate < 1 || limits.MessageRate > maxMessageRate:
		return limits, fmt.Errorf("--max-message-rate must be between 1 and %d", maxMessageRate)
	}
	return limits, nil
}
