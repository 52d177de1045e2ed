package virtual_test

import (
	"cmp"
	"slices"
	"testing"
	"time"

	"github.com/floorlog/floorlog/engine/internal/virtual"
)

func TestThingsAreDoneWhenDueAndEqualsInTheOrderBooked(t *testing.T) {
	type booking struct {
		at    time.Duration
		order int
	}
	var clock virtual.Clock[time.Duration, time.Duration]
	var want, got []booking
	dice := virtual.NewDice[time.Duration](1)
	for order := range 500 {
		delay := dice.Millis(0, 20)
		want = append(want, booking{delay, order})
		clock.After(delay, func() { got = append(got, booking{clock.Now, order}) })
	}
	clock.Pass(20 * time.Millisecond)
	slices.SortStableFunc(want, func(a, b booking) int { return cmp.Compare(a.at, b.at) })
	if !slices.Equal(got, want) {
		t.Errorf("done as %v, want %v", got, want)
	}
}

func TestTimeNeverRunsBackwards(t *testing.T) {
	clock := virtual.Clock[time.Duration, time.Duration]{Now: time.Minute}
	var doneAt time.Duration
	clock.At(time.Second, func() { doneAt = clock.Now })
	clock.Pass(0)
	if doneAt != time.Minute {
		t.Errorf("a booking for the past was done at %v, want %v", doneAt, time.Minute)
	}
}
