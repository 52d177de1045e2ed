package journal

import (
	"fmt"
	"slices"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/floorlog/floorlog/events/journal/internal/natsserver"
)

// CaughtUp returns an error while this node of an embedded cluster has yet to
// bring its copy of an open stream up to date. Until then the node can serve,
// through the other copies, but the cluster cannot lose one of those. It does
// no I/O, and on other journals it returns nil.
func (j *Journal) CaughtUp() error {
	if j.cluster() == nil {
		return nil
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	for name, s := range j.streams {
		if !s.caughtUp.Load() {
			return fmt.Errorf("this node's copy of stream %s is catching up", name)
		}
	}
	return nil
}

// updateCaughtUp judges this node's copy by the leader's answer, which is nil if none came.
//
// A busy copy is nearly always a little behind. So once it has caught up, it is judged
// again only if it loses touch with the leader, or if this node has lost the lead, and
// may have entries that it must first undo.
func (s *stream) updateCaughtUp(info *jetstream.StreamInfo, leaderBefore string) {
	cluster := s.journal.cluster()
	if cluster == nil {
		return
	}
	if info == nil || info.Cluster == nil {
		s.caughtUp.Store(false)
		return
	}
	i := slices.IndexFunc(info.Cluster.Replicas, func(p *jetstream.PeerInfo) bool { return p.Name == cluster.Node })
	if i < 0 { // this node leads, or in a larger cluster holds no copy
		s.caughtUp.Store(true)
		return
	}
	own := info.Cluster.Replicas[i]
	lostLead := leaderBefore == cluster.Node
	lostTouch := own.Active > natsserver.ElectionFloor(cluster)+unhealthyAfter
	if !s.caughtUp.Load() || lostLead || lostTouch {
		s.caughtUp.Store(own.Current && s.journal.embedded.IsCurrent(s.name))
	}
}
