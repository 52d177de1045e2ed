package sim

import (
	"time"

	"github.com/floorlog/floorlog/engine/internal/virtual"
	"github.com/floorlog/floorlog/events"
)

const (
	millisecond = events.Duration(time.Millisecond)
	second      = events.Duration(time.Second)

	// dawn is when every run begins.
	dawn = events.Time(1_800_000_000 * second)

	// pollEvery is how often a run that waits for something looks whether it has happened.
	pollEvery = 50 * millisecond
)

type (
	clock = virtual.Clock[events.Time, events.Duration]
	dice  = virtual.Dice[events.Duration]
)
