package engine

import (
	"time"

	"github.com/floorlog/floorlog/events"
)

// clockSlack is how far a clock may fall behind a call's time before the call stops going by it.
const clockSlack = events.Duration(50 * time.Millisecond)

// callTime keeps one call's time passing at the true rate when the clock is set
// back, or is behind that of the call's last owner. The call would otherwise stand
// still until the clock had caught up, and no wait in it would ever end.
type callTime struct {
	at   events.Time // the call's time at the moment then
	then time.Time
}

// read returns the call's time at a moment when the clock read so much. The call
// has already reached the time given.
func (c *callTime) read(moment time.Time, clock, reached events.Time) events.Time {
	if c.then.IsZero() {
		*c = callTime{reached, moment}
	}
	passed := c.at.Add(events.Duration(moment.Sub(c.then)))
	if clock < passed.Add(-clockSlack) {
		return passed
	}
	*c = callTime{clock, moment}
	return clock
}
