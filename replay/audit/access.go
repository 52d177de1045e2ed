package audit

import (
	"slices"
	"time"

	"github.com/floorlog/floorlog/events"
)

// accessTarget is what TS 22.179 6.15.3.2 allows for 95% of requests.
const accessTarget = events.Duration(300 * time.Millisecond)

// Access is the time from a Request to its Granted, where the radio waited for
// no other talker. It is measured at the capture point, so it leaves out the
// path from there to the radio and back.
type Access struct {
	Requests int             `json:"requests"`
	Late     int             `json:"late"` // those that took Target or longer
	P50      events.Duration `json:"p50"`
	P95      events.Duration `json:"p95"`
	P99      events.Duration `json:"p99"`
	Target   events.Duration `json:"target"`
}

// Met reports whether 95% of the requests were inside the target.
func (a *Access) Met() bool { return a.P95 < a.Target }

func accessOf(times []events.Duration) Access {
	times = slices.Clone(times)
	slices.Sort(times)
	prompt, _ := slices.BinarySearch(times, accessTarget)
	return Access{
		Requests: len(times), Late: len(times) - prompt, Target: accessTarget,
		P50: percentile(times, 50), P95: percentile(times, 95), P99: percentile(times, 99),
	}
}

// percentile is by nearest rank, so it is always a time that was measured.
func percentile(sorted []events.Duration, percent int) events.Duration {
	if len(sorted) == 0 {
		return 0
	}
	return sorted[(len(sorted)*percent+99)/100-1]
}
