package bench

import (
	"testing"
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
)

// A closed loop would see one slow press here, and then send no other.
func TestAStallShowsInEveryPressThatItHeldUp(t *testing.T) {
	const presses, every = 40, 10 * time.Millisecond
	load := Load{Calls: 1, Radios: 2, Every: events.Duration(every), Duration: events.Duration(presses * every)}
	f, err := newFleet(load, &api.Client{URL: "http://127.0.0.1"})
	testkit.Must(t, err)
	defer f.close()
	f.groups[0].floor = addressOf(f.listening[0].floor) // which never answers
	testkit.Must(t, f.run(t.Context()))
	var r Result
	f.report(&r)
	if r.Granted != 0 || r.Missed < presses-1 || r.Missed > presses || r.Access.Count != int64(r.Missed) || r.Access.P50 < 180 {
		t.Errorf("%d granted, %d missed, %+v", r.Granted, r.Missed, r.Access)
	}
}
