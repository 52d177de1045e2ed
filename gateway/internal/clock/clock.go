// Package clock says what time it is, without trusting any one node's word for it.
// It sets no clock, and leases do not use it: they go by monotonic time alone.
package clock

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/floorlog/floorlog/events"
)

const (
	// Tolerance is how far a node's clock may be from the others' and still be used.
	Tolerance = events.Duration(time.Second)

	// rememberFor is how long another node's clock is reckoned forward after its last heartbeat.
	rememberFor = time.Minute

	// witnessFor is how long a heartbeat vouches for a removal.
	witnessFor = 5 * time.Second

	// A step forward of more than maxStep is believed once it has stood for provenAfter.
	maxStep     = events.Duration(time.Minute)
	provenAfter = time.Hour

	// maxDowntime is how long a node may have been stopped without its clock being doubted.
	maxDowntime = events.Duration(24 * time.Hour)

	// maxPeers is more than any cluster has.
	maxPeers = 64
)

// Source reads the host's two clocks: the wall clock, and one that is never set.
type Source func() (wall events.Time, monotonic time.Duration)

var start = time.Now()

// Host is the Source of the running system.
func Host() (events.Time, time.Duration) {
	now := time.Now()
	return events.At(now), now.Sub(start)
}

// reading is what a clock showed at a monotonic time.
type reading struct {
	wall events.Time
	at   time.Duration
}

// forward returns what the clock shows later, if nobody sets it.
func (r reading) forward(to time.Duration) events.Time { return r.wall.Add(events.Duration(to - r.at)) }

// Clock is one node's view of the time. It is safe for concurrent use.
type Clock struct {
	source Source

	mu       sync.Mutex
	majority int
	peers    map[string]reading
	last     reading // of Now
	proven   reading // of Proven
	doubting bool
	doubted  time.Duration // since when
}

// New returns the clock of a node on its own, until Hear tells it of others.
// before is a time that the node believed when it last ran, or zero.
func New(source Source, before events.Time) *Clock {
	wall, at := source()
	c := &Clock{source: source, majority: 1, peers: map[string]reading{}, last: reading{wall, at}, proven: reading{wall, at}}
	if before != 0 && wall.Sub(before) > maxDowntime {
		c.proven.wall = before
	}
	return c
}

// SetMajority says how many nodes make a majority of the cluster.
func (c *Clock) SetMajority(nodes int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.majority = nodes
}

// Own returns what this host's clock shows.
func (c *Clock) Own() events.Time {
	wall, _ := c.source()
	return wall
}

// Hear notes what another node's clock shows. Zero means that it does not say.
func (c *Clock) Hear(node string, wall events.Time) {
	_, at := c.source()
	c.mu.Lock()
	defer c.mu.Unlock()
	_, known := c.peers[node]
	switch {
	case wall == 0:
		delete(c.peers, node)
	case known || len(c.peers) < maxPeers:
		c.peers[node] = reading{wall, at}
	}
}

// readings appends what this node's clock shows, and those of the nodes heard within a time, in order. The lock is held.
func (c *Clock) readings(list []events.Time, own reading, within time.Duration) []events.Time {
	list = append(list, own.wall)
	for node, peer := range c.peers {
		age := own.at - peer.at
		if age <= within {
			list = append(list, peer.forward(own.at))
		}
		if age > rememberFor {
			delete(c.peers, node)
		}
	}
	slices.Sort(list)
	return list
}

// Now returns the time to put on events. That is this host's, unless the middle
// one of the nodes' clocks is too far from it.
func (c *Clock) Now() events.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	_, now := c.now()
	return now
}

func (c *Clock) now() (own reading, now events.Time) {
	own.wall, own.at = c.source()
	var room [8]events.Time
	clocks := c.readings(room[:0], own, rememberFor)
	// An even number of clocks has two in the middle. The one that carries on from before wins.
	lower := clocks[(len(clocks)-1)/2]
	upper := clocks[len(clocks)/2]
	now = lower
	if expected := c.last.forward(own.at); distance(upper, expected) < distance(lower, expected) {
		now = upper
	}
	if distance(own.wall, now) <= Tolerance {
		now = own.wall
	}
	c.last = reading{now, own.at}
	return own, now
}

func distance(a, b events.Time) events.Duration { return max(a.Sub(b), b.Sub(a)) }

// Skew returns how far this host's clock is ahead of the middle one of the other
// nodes', or of the nearer of the middle two. It is 0 if none is heard.
func (c *Clock) Skew() events.Duration {
	wall, at := c.source()
	c.mu.Lock()
	defer c.mu.Unlock()
	clocks := c.readings(nil, reading{wall, at}, witnessFor)
	own := slices.Index(clocks, wall)
	others := slices.Delete(clocks, own, own+1)
	if len(others) == 0 {
		return 0
	}
	lower := others[(len(others)-1)/2]
	upper := others[len(others)/2]
	if distance(wall, upper) < distance(wall, lower) {
		return wall.Sub(upper)
	}
	return wall.Sub(lower)
}

// Offset returns how far another node's clock is ahead of this host's, if it has been heard lately.
func (c *Clock) Offset(node string) (offset events.Duration, known bool) {
	wall, at := c.source()
	c.mu.Lock()
	defer c.mu.Unlock()
	peer, known := c.peers[node]
	if !known || at-peer.at > witnessFor {
		return 0, false
	}
	return peer.forward(at).Sub(wall), true
}

// Proven returns a time that has surely been reached, for decisions that cannot
// be undone: a majority of the nodes says so, and no clock leapt to get there.
// If it lags behind the clocks, doubt says why.
func (c *Clock) Proven() (proven events.Time, doubt error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	own, _ := c.now()
	clocks := c.readings(nil, own, witnessFor)
	if len(clocks) < c.majority {
		return 0, fmt.Errorf("only %d of the %d nodes that make a majority say what time it is", len(clocks), c.majority)
	}
	agreed := clocks[len(clocks)-c.majority]
	steady := c.proven.forward(own.at)
	if step := agreed.Sub(steady); step > maxStep {
		if !c.doubting {
			c.doubting = true
			c.doubted = own.at
		}
		if own.at-c.doubted < provenAfter {
			return steady, fmt.Errorf("the clock has leapt %v forward, and is believed once that has stood for %v",
				time.Duration(step).Round(time.Second), provenAfter)
		}
	}
	c.doubting = false
	c.proven = reading{agreed, own.at}
	return agreed, nil
}
