package offnetsim

import (
	"fmt"
	"strings"
	"time"

	"github.com/floorlog/floorlog/engine/internal/virtual"
	"github.com/floorlog/floorlog/engine/offnetwork"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// scenario is what a seed decides before the call begins.
type scenario struct {
	design  Design
	radios  int
	call    participant.Call // the terminating radios'
	group   offnetwork.Group
	padding int // lengthens every user's URI, so that fewer fit in the queue

	originated bool          // the first radio sets the call up by asking for the floor
	ranked     bool          // presses differ in priority and urgency
	alarms     bool          // urgent presses come at any moment, by anybody, and above all during hand-overs
	stubborn   bool          // a user who is refused goes on holding the button
	absences   int           // how many waiters go out of range, which is no fault of the network
	steady     bool          // users hold the button until they have talked or been refused
	warning    time.Duration // T206; zero for the default
	inactivity time.Duration // T230 or T20; zero for the default
	voice      time.Duration // between RTP packets
	pause      time.Duration // the most between one press in the group and the next

	storm      time.Duration // how long the faults last
	faults     faults
	partitions int
	vanishings int // of talkers
	restarts   int // of any radio
}

func drawScenario(design Design, d dice) *scenario {
	s := &scenario{
		design: design, radios: 2 + d.IntN(virtual.Pick(d, 3, 3, 7, 19)),
		group:   offnetwork.Group{Queueing: d.Percent(65), QueueLimit: virtual.Pick[events.Count](d, 0, 0, 1, 3)},
		padding: virtual.Pick(d, 0, 0, 0, 230), originated: d.Percent(40), ranked: d.Percent(60),
		warning: virtual.Pick(d, 0, 0, time.Second), inactivity: virtual.Pick(d, 0, 0, 5*time.Second),
		voice: virtual.Pick(d, 20*ms, 60*ms, 60*ms, 60*ms), pause: virtual.Pick(d, 300*ms, time.Second, 3*time.Second),
		storm: d.Between(2*time.Second, 8*time.Second),
	}
	switch kind := d.IntN(20); {
	case kind < 2:
		s.call.Private = true
		s.radios = 2
	case kind == 2:
		s.call.Type = mcpt.BroadcastCall
		s.originated = true
	case kind == 3:
		s.call.Type = virtual.Pick(d, mcpt.EmergencyCall, mcpt.ImminentPerilCall)
	}
	if d.Percent(20) {
		s.group.NumLevelHierarchy = mcpt.Some[mcpt.Priority](7)
		s.group.UserPriority = map[mcpt.URI]mcpt.Priority{s.user(1): 2}
	}
	s.alarms = s.ranked && d.Percent(70)
	s.stubborn = d.Percent(30)
	s.absences = virtual.Pick(d, 0, 0, 1, 3)
	if d.Percent(65) {
		s.faults = drawFaults(d)
		s.partitions = virtual.Pick(d, 0, 1, 2)
		s.vanishings = virtual.Pick(d, 0, 0, 1, 2)
		s.restarts = virtual.Pick(d, 0, 0, 1, 2)
	}
	return s
}

func (s *scenario) user(n int) mcpt.URI {
	return mcpt.URI(fmt.Sprintf("sip:%c%s@example.test", 'a'+n, strings.Repeat("_", s.padding)))
}

// faultless reports whether nothing is lost and no arbitrator vanishes, so that more can be demanded.
func (s *scenario) faultless() bool {
	return s.faults == faults{} && s.partitions+s.vanishings+s.restarts == 0
}

func (s *scenario) String() string {
	return fmt.Sprintf("%d radios, private %t, type [%s], queueing %t, voice every %s; for %s: %+v, %d partitions, %d vanishings, %d restarts",
		s.radios, s.call.Private, s.call.Type, s.group.Queueing, s.voice, s.storm.Round(ms), s.faults, s.partitions, s.vanishings, s.restarts)
}
