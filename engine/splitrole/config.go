package splitrole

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

// Group is the same type as offnetwork.Group.
type Group = offnet.Group

// The proposal's timers have a prefix, since TS 24.380 has another T20 and T25.
// The last three are from TS 24.380 11.1.2, and end states that had no timed way out.
const (
	T20  participant.TimerName = "split-T20"
	T21  participant.TimerName = "split-T21"
	T22  participant.TimerName = "split-T22"
	T23  participant.TimerName = "split-T23"
	T24  participant.TimerName = "split-T24"
	T25  participant.TimerName = "split-T25"
	T203 participant.TimerName = offnet.T203
	T206 participant.TimerName = offnet.T206
	T207 participant.TimerName = offnet.T207
)

// Timers are the timers' lengths. Zero means the default, which is that of the
// nearest timer in TS 24.380, for the proposal gives none.
type Timers struct {
	T20  time.Duration // hold, 600 s
	T21  time.Duration // after silence, 40 ms
	T22  time.Duration // request sent, 40 ms
	T23  time.Duration // grant sent, 80 ms
	T24  time.Duration // queued granted, 3 s
	T25  time.Duration // floor released, 40 ms
	T203 time.Duration // end of RTP media, 4 s
	T206 time.Duration // stop talking warning, 27 s
	T207 time.Duration // stop talking, 3 s
}

// Counters are how often a message is repeated after the first. Zero means the default.
type Counters struct {
	N21 events.Count // Request after silence, 2
	N22 events.Count // Request to a talker, 2
	N23 events.Count // Granted, 3
	N25 events.Count // Release, 2
}

func (c Config) withDefaults() Config {
	t := &c.Timers
	n := &c.Counters
	t.T20 = cmp.Or(t.T20, 600*time.Second)
	t.T21 = cmp.Or(t.T21, 40*time.Millisecond)
	t.T22 = cmp.Or(t.T22, 40*time.Millisecond)
	t.T23 = cmp.Or(t.T23, 80*time.Millisecond)
	t.T24 = cmp.Or(t.T24, 3*time.Second)
	t.T25 = cmp.Or(t.T25, 40*time.Millisecond)
	t.T203 = cmp.Or(t.T203, 4*time.Second)
	t.T206 = cmp.Or(t.T206, 27*time.Second)
	t.T207 = cmp.Or(t.T207, 3*time.Second)
	n.N21 = cmp.Or(n.N21, 2)
	n.N22 = cmp.Or(n.N22, 2)
	n.N23 = cmp.Or(n.N23, 3)
	n.N25 = cmp.Or(n.N25, 2)
	return c
}
