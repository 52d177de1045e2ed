package cluster

import (
	"errors"
	"testing"
	"time"
)

func TestAShortFlapIsRiddenOutAndARepeatedOneIsNot(t *testing.T) {
	down := errors.New("no carrier")
	var r reach
	for i, step := range []struct {
		trouble     error
		lasts       time.Duration
		sound, lost bool
	}{
		{down, cutOffAfter - reachEvery, false, false},
		{nil, mendedAfter, true, false},
		{down, cutOffAfter / 2, false, false},
		{nil, mendedAfter / 2, true, false},
		{down, cutOffAfter / 2, false, true},
		{nil, mendedAfter - reachEvery, false, false},
		{down, reachEvery, false, true},
		{nil, mendedAfter, true, false},
	} {
		for range step.lasts / reachEvery {
			r.note(step.trouble)
		}
		if r.sound() != step.sound || r.lost() != step.lost {
			t.Fatalf("after step %d: %+v, want %+v", i, r, step)
		}
	}
}
