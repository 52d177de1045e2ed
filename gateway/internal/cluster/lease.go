package cluster

import (
	"maps"
	"slices"
	"sync/atomic"
	"time"
)

// A lease lasts this share of a witness's promise. The rest allows for clocks
// that run at different rates, and for packets already on their way.
const leaseShare, leaseWhole = 9, 10

// lease is how long an owner may speak. Its times count from origin, on the monotonic clock.
type lease struct {
	origin time.Time
	backed map[string]time.Duration // until when each witness backs no takeover; MaxNodes at most
	until  atomic.Int64
}

// back notes that a witness has answered the heartbeat sent at stamp. The time
// counts from the sending, so an answer that was held up buys nothing.
func (l *lease) back(node string, stamp, delay time.Duration, majority int) {
	if _, known := l.backed[node]; !known && len(l.backed) >= MaxNodes {
		return
	}
	l.backed[node] = max(l.backed[node], stamp+delay*leaseShare/leaseWhole)
	if ends := slices.Sorted(maps.Values(l.backed)); len(ends) >= majority {
		l.until.Store(int64(ends[len(ends)-majority]))
	}
}

// holds reports whether the owner may send now. It is asked for every packet.
func (l *lease) holds() bool { return time.Since(l.origin) < time.Duration(l.until.Load()) }
