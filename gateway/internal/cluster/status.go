package cluster

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/floorlog/floorlog/events/journal"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/gateway/internal/shard"
)

// leaderTimeout keeps the status quick during an election, when there is no leader to name.
const leaderTimeout = 200 * time.Millisecond

// Status describes the cluster by the latest heartbeats.
func (m *Member) Status(ctx context.Context) api.Cluster {
	status := api.Cluster{Node: m.Node, Shards: []api.Shard{}, Nodes: []api.Node{}}
	var shards []*shard.Shard
	m.mu.Lock()
	for _, name := range slices.Sorted(maps.Keys(m.peers)) {
		p := m.peers[name]
		status.Nodes = append(status.Nodes, api.Node{Name: name, Alive: time.Since(p.heard) < m.Delay, Drained: p.Drained})
	}
	for _, name := range slices.Sorted(maps.Keys(m.seats)) {
		status.Shards = append(status.Shards, m.seats[name].status())
		shards = append(shards, m.seats[name].shard)
	}
	m.mu.Unlock()

	ctx, cancel := context.WithTimeout(ctx, leaderTimeout)
	defer cancel()
	for i, sh := range shards {
		if sh != nil {
			status.Shards[i].Leader, _ = sh.Log.Leader(ctx) // left empty while there is none
		}
	}
	return status
}

// status describes one shard. The lock is held.
func (s *seat) status() api.Shard {
	m := s.member
	status := api.Shard{Name: string(s.name), Epoch: s.witness.latest.Epoch, Standbys: []api.Standby{}}
	if s.warm {
		status.Calls = s.shard.Follower.Progress().Live
	}
	if owner := m.owner(s.name); owner != nil {
		status.Owner = owner.Node
	}
	var furthest journal.Seq
	for _, p := range m.living() {
		theirs := p.Shards[s.name]
		furthest = max(furthest, theirs.Position)
		if theirs.Address.Floor.IsValid() {
			status.FloorAddr, status.MediaAddr = theirs.Address.Floor, theirs.Address.Media
		}
	}
	for _, p := range m.standbys(s.name) {
		status.Standbys = append(status.Standbys, api.Standby{Node: p.Node, Lag: uint64(furthest - p.Shards[s.name].Position)})
	}
	return status
}
