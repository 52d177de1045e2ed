package events_test

import (
	"math/rand/v2"
	"testing"

	"github.com/floorlog/floorlog/events"
)

func TestReplayWindowAgreesWithRememberingEverything(t *testing.T) {
	random := rand.New(rand.NewPCG(13, 1))
	for _, start := range []events.SRTCPIndex{0, 5000, events.MaxSRTCPIndex - 2000} {
		var window events.ReplayWindow
		taken, highest := map[events.SRTCPIndex]bool{}, start
		for index := start; highest < start+1900; index = max(highest, start+70) - 70 + events.SRTCPIndex(random.IntN(73+70*random.IntN(30)/29)) {
			want := !taken[index] && index+64 > highest
			if window.Fresh(index) != want {
				t.Fatalf("index %d in %+v: fresh is not %v", index, window, want)
			}
			if want {
				window, taken[index], highest = window.With(index), true, max(highest, index)
			}
		}
	}
}
