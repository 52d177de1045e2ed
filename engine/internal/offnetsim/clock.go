package offnetsim

import (
	"time"

	"github.com/floorlog/floorlog/engine/internal/virtual"
)

const ms = time.Millisecond

// dawn is when every run begins. Times within a run are measured from it.
var dawn = time.Unix(1_800_000_000, 0)

type (
	clock = virtual.Clock[time.Duration, time.Duration]
	dice  = virtual.Dice[time.Duration]
)

func newDice(seed Seed) dice { return virtual.NewDice[time.Duration](uint64(seed)) }
