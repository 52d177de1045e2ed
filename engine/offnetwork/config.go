package offnetwork

import (
	"cmp"
	"time"

	"github.com/floorlog/floorlog/engine/internal/offnet"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// Config describes the radio. No two radios of a call may share a User or an SSRC.
type Config struct {
	User     mcpt.URI
	SSRC     mcpt.SSRC // of its messages and its voice alike
	Group    Group
	Timers   Timers
	Counters Counters
}

// Group is what every radio of a call should have alike: Queueing and
// QueueLimit, and the caps on priority, UserPriority and NumLevelHierarchy.
type Group = offnet.Group

// The timers of 11.1.2.
const (
	T201 participant.TimerName = "T201"
	T203 participant.TimerName = offnet.T203
	T204 participant.TimerName = "T204"
	T205 participant.TimerName = "T205"
	T206 participant.TimerName = offnet.T206
	T207 participant.TimerName = offnet.T207
	T230 participant.TimerName = "T230"
	T233 participant.TimerName = "T233"
)

// Timers are the lengths of 11.1.2. Zero means the default. T203 should exceed
// T205 times C205 plus T233, or listeners give up on a grant before its grantor.
type Timers struct {
	T201 time.Duration // Floor Request, 40 ms
	T203 time.Duration // End of RTP media, 4 s
	T204 time.Duration // Floor Queue Position Request, 80 ms
	T205 time.Duration // Floor Granted, 80 ms
	T206 time.Duration // Stop talking warning, 27 s
	T207 time.Duration // Stop talking, 3 s
	T230 time.Duration // Inactivity, 600 s
	T233 time.Duration // Pending user action, 3 s
}

// Counters are how often a message is sent in all (11.2.2). Zero means the default.
type Counters struct {
	C201 events.Count // Floor Request, 3
	C204 events.Count // Floor Queue Position Request, 3
	C205 events.Count // Floor Granted, 4
}

func (c Config) withDefaults() Config {
	t := &c.Timers
	n := &c.Counters
	t.T201 = cmp.Or(t.T201, 40*time.Millisecond)
	t.T203 = cmp.Or(t.T203, 4*time.Second)
	t.T204 = cmp.Or(t.T204, 80*time.Millisecond)
	t.T205 = cmp.Or(t.T205, 80*time.Millisecond)
	t.T206 = cmp.Or(t.T206, 27*time.Second)
	t.T207 = cmp.Or(t.T207, 3*time.Second)
	t.T230 = cmp.Or(t.T230, 600*time.Second)
	t.T233 = cmp.Or(t.T233, 3*time.Second)
	n.C201 = cmp.Or(n.C201, 3)
	n.C204 = cmp.Or(n.C204, 3)
	n.C205 = cmp.Or(n.C205, 4)
	return c
}
