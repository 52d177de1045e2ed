// Package upgrade knows the newest format that every node of a cluster reads.
// Nothing newer may be stored: no record, kind of event or stream. A node that
// met one would stop, and in a rolling upgrade the majority would go with it.
package upgrade

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/floorlog/floorlog/events"
)

const (
	// goneAfter is how long a node of an older release must be silent to be taken as removed.
	// That alone opens no gate: the cluster's other nodes must make up its number.
	goneAfter = 10 * time.Minute

	// maxPeers is more than any cluster has.
	maxPeers = 64
)

// Announcement is what a heartbeat says of its sender's release. A node of the first release says none of it.
type Announcement struct {
	Version string               `json:"version,omitempty"`
	Rules   events.RulesVersion  `json:"rules,omitempty"`
	Reads   events.FormatVersion `json:"format,omitempty"`

	// Agreed is the newest format that the sender knows every node to have read.
	Agreed events.FormatVersion `json:"agreed_format,omitempty"`
}

// Format returns the newest format that the sender reads.
func (a Announcement) Format() events.FormatVersion { return max(a.Reads, events.FirstFormat) }

type peer struct {
	format events.FormatVersion
	heard  time.Time
}

// Gate is one node's knowledge. It is safe for concurrent use.
type Gate struct {
	mu    sync.Mutex
	own   Announcement
	size  int
	peers map[string]peer
}

// NewGate returns the gate of a node in a cluster of so many. own.Agreed is what it knew when it last ran.
func NewGate(own Announcement, size int) *Gate {
	own.Agreed = min(max(own.Agreed, events.FirstFormat), own.Reads)
	g := &Gate{own: own, size: size, peers: map[string]peer{}}
	g.agree()
	return g
}

// Own returns what this node announces.
func (g *Gate) Own() Announcement {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.own
}

// Hear takes in another node's announcement.
func (g *Gate) Hear(node string, theirs Announcement) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if _, known := g.peers[node]; known || len(g.peers) < maxPeers {
		g.peers[node] = peer{theirs.Format(), time.Now()}
	}
	g.own.Agreed = min(max(g.own.Agreed, theirs.Agreed), g.own.Reads)
	g.agree()
}

// agree raises the agreed format to the newest that the whole number of nodes reads. The lock is held.
func (g *Gate) agree() {
	for g.own.Agreed < g.own.Reads && g.readers(g.own.Agreed+1) >= g.size && len(g.behind(g.own.Agreed+1)) == 0 {
		g.own.Agreed++
	}
}

// readers counts the nodes that read a format, this one included.
func (g *Gate) readers(format events.FormatVersion) int {
	n := 1
	for _, p := range g.peers {
		if p.format >= format {
			n++
		}
	}
	return n
}

// behind returns the nodes that do not read a format, and have not gone.
func (g *Gate) behind(format events.FormatVersion) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(g.peers)), func(node string) bool {
		p := g.peers[node]
		return p.format >= format || time.Since(p.heard) > goneAfter
	})
}

// Format returns the newest format that may be stored now. It falls again if a node is put back to an older release.
func (g *Gate) Format() events.FormatVersion {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.format()
}

func (g *Gate) format() events.FormatVersion {
	format := g.own.Agreed
	for _, p := range g.peers {
		if p.format < format && time.Since(p.heard) <= goneAfter {
			format = p.format
		}
	}
	return format
}

// Waiting says in a few words which nodes keep this one from storing its newest format. It is empty if none does.
func (g *Gate) Waiting() string {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.format() == g.own.Reads {
		return ""
	}
	var reasons []string
	behind := g.behind(g.own.Reads)
	for _, node := range behind {
		reasons = append(reasons, fmt.Sprintf("%s reads format %d", events.Quote(node), g.peers[node].format))
	}
	if unheard := g.size - g.readers(g.own.Reads) - len(behind); unheard > 0 && g.own.Agreed < g.own.Reads {
		reasons = append(reasons, fmt.Sprintf("%d of the %d nodes not heard from yet", unheard, g.size))
	}
	return strings.Join(reasons, "; ")
}
