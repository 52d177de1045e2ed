package cluster

import (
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
	backed map[string]time.Duration // until when each witness backs no takeover; MaxNodes at most
	until  atomic.Int64             // the latest time that a majority of those reaches
}

// back notes that a witness has answered the heartbeat sent at stamp. The time
// counts from the sending, so an answer that was delayed does not lengthen the lease.
func (l *lease) back(node string, stamp, delay time.Duration, majority int) {
	if _, known := l.backed[node]; !known && len(l.backed) >= MaxNodes {
		return
	}
	l.backed[node] = max(l.backed[node], stamp+delay*leaseTenths/10)
	if ends := slices.Sorted(maps.Values(l.backed)); len(ends) >= majority {
		l.until.Store(int64(ends[len(ends)-majority]))
	}
}

// holds reports whether the owner may send now. It is asked for every packet.
func (l *lease) holds() bool { return time.Since(l.origin) < time.Duration(l.until.Load()) }
