package journal

import (
	"fmt"
	"slices"

	"github.com/nats-io/nats.go/jetstream"
)

// CaughtUp returns an error while this node of an embedded cluster has yet to
// bring its copy of an open stream up to date. Until then the node can serve,
// through the other copies, but the cluster cannot spare one of those. It does
// no I/O, and on other journals it returns nil.
func (j *Journal) CaughtUp() error {
	if j.embedded == nil || j.embedded.cluster == nil {
		return nil
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	for name, s := range j.streams {
		if !s.copied.Load() {
			return fmt.Errorf("this node's copy of stream %s is catching up", name)
		}
	}
	return nil
}

// noteCopy takes the leader's view of a stream, or nil if there was none to be
// had. A busy copy is nearly always a little behind, so one that has caught up
// counts as such until it loses touch, or loses the lead and with it perhaps
// some entries that it must first unwind.
func (s *stream) noteCopy(info *jetstream.StreamInfo, leaderBefore string) {
	e := s.journal.embedded
	if e == nil || e.cluster == nil {
		return
	}
	if info == nil || info.Cluster == nil {
		s.copied.Store(false)
		return
	}
	peers := info.Cluster.Replicas
	switch i := slices.IndexFunc(peers, func(p *jetstream.PeerInfo) bool { return p.Name == e.cluster.Node }); {
	case i < 0: // it leads, or in a larger cluster holds no copy
		s.copied.Store(true)
	case !s.copied.Load() || leaderBefore == e.cluster.Node || peers[i].Active > s.journal.electionFloor()+unhealthyAfter:
		s.copied.Store(peers[i].Current && e.current.Load().JetStreamIsStreamCurrent(journalAccount, s.name))
	}
}
