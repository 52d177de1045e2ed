package offnetsim

import (
	"fmt"
	"slices"
	"time"

	"github.com/floorlog/floorlog/engine/offnetwork"
	"github.com/floorlog/floorlog/engine/participant"
)

// Comparison is how one design fares at one rate of loss.
type Comparison struct {
	// Access is from a press on a free floor until the radio may talk. HandOver
	// is from one talker's letting go until the next, who was queued, may talk.
	Access, HandOver Samples

	// Overlapped bursts shared the floor for some part of Overlap, out of Talk in all.
	Bursts, Overlapped int
	Talk, Overlap      time.Duration
}

// Samples are measured times.
type Samples []time.Duration

// Percentile returns the time that p per cent of the samples do not exceed.
func (s Samples) Percentile(p int) time.Duration {
	if len(s) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(s))[(len(s)-1)*p/100]
}

// Compare measures a design over a number of checked runs. In each, eight equal
// radios with a queue talk for a minute, while each copy of a datagram is lost
// with the given chance in a hundred.
func Compare(design Design, loss, runs int) (Comparison, *Failure) {
	var c Comparison
	for seed := range Seed(runs) {
		h := play(&scenario{
			design: design, radios: 8, group: offnetwork.Group{Queueing: true}, steady: true,
			voice: 20 * ms, pause: 12 * time.Second, storm: time.Minute, faults: faults{lose: loss},
		}, newDice(seed))
		if failure := check(h, seed, new(Tally)); failure != nil {
			return c, failure
		}
		c.addWaits(h)
		c.addOverlap(h)
	}
	return c, nil
}

// addWaits counts the floor as free if nobody else wants it, and follows the
// wait to whoever talks next, who after a race need not be the first to press.
func (c *Comparison) addWaits(h *history) {
	wants := make([]bool, len(h.radios))
	talking := make([]bool, len(h.radios))
	queued := make([]bool, len(h.radios))
	var waiting *Samples
	var since time.Duration
	for i := 0; i < len(h.transitions) && h.transitions[i].at < h.scenario.storm; i++ {
		s := &h.transitions[i]
		r := s.radio
		wasTalking := talking[s.radio]
		talking[r] = s.talking
		switch {
		case s.presses():
			if !slices.Contains(wants, true) {
				waiting = &c.Access
				since = s.at
			}
			wants[r] = true
		case s.kind == participant.Release:
			wants[r] = false
			queued[r] = false
			if !slices.Contains(wants, true) {
				waiting = nil
			} else if wasTalking && slices.Contains(queued, true) && !slices.Contains(talking, true) {
				waiting = &c.HandOver
				since = s.at
			}
		case s.tells(participant.RequestQueued):
			queued[r] = true
		}
		if s.talking && !wasTalking && waiting != nil {
			*waiting = append(*waiting, s.at-since)
			waiting = nil
		}
	}
}

func (c *Comparison) addOverlap(h *history) {
	var before []int
	counted := make([]bool, len(h.radios))
	for _, s := range h.spells() {
		if s.from >= h.scenario.storm {
			return
		}
		for _, r := range s.talkers {
			if !slices.Contains(before, r) {
				c.Bursts++
				counted[r] = false
			}
			if len(s.talkers) > 1 && !counted[r] {
				c.Overlapped++
				counted[r] = true
			}
		}
		before = s.talkers
		if len(s.talkers) > 0 {
			c.Talk += s.to - s.from
		}
		if len(s.talkers) > 1 {
			c.Overlap += s.to - s.from
		}
	}
}

// String gives the median and the 99th percentile.
func (s Samples) String() string {
	return fmt.Sprintf("%d / %d ms", s.Percentile(50).Round(ms).Milliseconds(), s.Percentile(99).Round(ms).Milliseconds())
}
