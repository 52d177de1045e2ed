package sim

import (
	"math/rand/v2"
	"time"

	"github.com/floorlog/floorlog/events"
)

const (
	millisecond = events.Duration(time.Millisecond)
	second      = events.Duration(time.Second)

	// dawn is when every run begins.
	dawn = events.Time(1_800_000_000 * second)
)

// clock is virtual time: a heap of what is due, first come first served among equals.
type clock struct {
	now    events.Time
	agenda []appointment
	booked uint64
}

type appointment struct {
	at    events.Time
	order uint64
	do    func()
}

func (a *appointment) before(b *appointment) bool {
	return a.at < b.at || a.at == b.at && a.order < b.order
}

func (c *clock) after(d events.Duration, do func()) { c.at(c.now.Add(d), do) }

// at and next sift by hand, since container/heap allocates for every entry.
func (c *clock) at(t events.Time, do func()) {
	c.booked++
	c.agenda = append(c.agenda, appointment{max(t, c.now), c.booked, do})
	for h, i := c.agenda, len(c.agenda)-1; i > 0 && h[i].before(&h[(i-1)/2]); i = (i - 1) / 2 {
		h[i], h[(i-1)/2] = h[(i-1)/2], h[i]
	}
}

func (c *clock) next() appointment {
	first, last := c.agenda[0], len(c.agenda)-1
	c.agenda[0], c.agenda = c.agenda[last], c.agenda[:last]
	for h, i, child := c.agenda, 0, 1; child < last; i, child = child, 2*child+1 {
		if child+1 < last && h[child+1].before(&h[child]) {
			child++
		}
		if !h[child].before(&h[i]) {
			break
		}
		h[i], h[child] = h[child], h[i]
	}
	return first
}

// pass does all that is due in the next d.
func (c *clock) pass(d events.Duration) {
	end := c.now.Add(d)
	for len(c.agenda) > 0 && c.agenda[0].at <= end {
		due := c.next()
		c.now = due.at
		due.do()
	}
	c.now = end
}

// passUntil lets time pass until done holds, for the limit at most.
func (c *clock) passUntil(limit events.Duration, done func() bool) {
	for end := c.now.Add(limit); c.now < end && !done(); {
		c.pass(50 * millisecond)
	}
}

// dice are a run's only source of chance.
type dice struct{ *rand.Rand }

func (d dice) percent(p int) bool { return p > 0 && d.IntN(100) < p }

func (d dice) millis(least, most int) events.Duration {
	return events.Duration(least+d.IntN(most-least+1)) * millisecond
}

func pick[T any](d dice, choices ...T) T { return choices[d.IntN(len(choices))] }
