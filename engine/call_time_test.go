package engine

import (
	"testing"
	"time"

	"github.com/floorlog/floorlog/events"
)

func TestACallsTimePassesWhateverTheClockDoes(t *testing.T) {
	const (
		second = events.Time(time.Second)
		hour   = events.Time(time.Hour)
	)
	began := time.Now()
	var c callTime
	// The call's last owner had a clock that was an hour ahead.
	for passed, test := range []struct{ clock, want events.Time }{
		{9 * hour, 10 * hour},
		{9*hour + second, 10*hour + second},
		{11 * hour, 11 * hour},
		{5 * hour, 11*hour + second},
		{5*hour + second, 11*hour + 2*second},
		{11*hour + 3*second, 11*hour + 3*second},
	} {
		if got := c.read(began.Add(time.Duration(passed)*time.Second), test.clock, 10*hour); got != test.want {
			t.Errorf("after %d s, with the clock at %v: %v, want %v", passed, test.clock.UTC(), got.UTC(), test.want.UTC())
		}
	}
}
