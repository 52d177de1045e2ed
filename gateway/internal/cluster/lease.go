package cluster

import (
	"cmp"
	"maps"
	"slices"
	"sync/atomic"
	"time"
)

// A lease lasts nine tenths of a witness's promise. The rest allows for clocks
// that run at different rates, and for packets already on their way.
const leaseTenths = 9

// lease is how long an owner may send to radios. Its times count from origin, on the monotonic clock.
type lease struct {
	origin time.Time
	backed map[string]backing // by witness; MaxNodes at most
	until  atomic.Int64       // the latest time that a quorum of those reaches
}

// backing is one witness's promise.
type backing struct {
	until time.Duration // it backs no takeover before then
	size  int           // of the cluster, as the witness states it
}

// back notes that a witness has answered a heartbeat. The time counts from the
// sending, so an answer that was delayed does not lengthen the lease.
func (l *lease) back(e *echo, q quorum) {
	if _, known := l.backed[e.Node]; !known && len(l.backed) >= MaxNodes {
		return
	}
	if until := e.Stamp + e.Delay*leaseTenths/10; until > l.backed[e.Node].until {
		l.backed[e.Node] = backing{until: until, size: e.Size}
	}
	latestFirst := slices.SortedFunc(maps.Values(l.backed), func(a, b backing) int { return cmp.Compare(b.until, a.until) })
	var sizes []int
	for _, b := range latestFirst {
		sizes = append(sizes, b.size)
		if q.metBy(sizes) {
			l.until.Store(int64(b.until))
			return
		}
	}
}

// holds reports whether the owner may send now. It is asked for every packet.
func (l *lease) holds() bool { return time.Since(l.origin) < time.Duration(l.until.Load()) }
