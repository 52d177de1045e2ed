package cluster

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/floorlog/floorlog/events/journal"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/gateway/internal/metrics"
	"github.com/floorlog/floorlog/gateway/internal/shard"
)

// leaderTimeout keeps the status quick during an election, when there is no leader to name.
const leaderTimeout = 200 * time.Millisecond

// Status describes the cluster by the latest heartbeats.
func (m *Member) Status(ctx context.Context) api.Cluster {
	status := api.Cluster{Node: m.Node, Shards: []api.Shard{}, Nodes: []api.Node{}}
	describeUpgrade(&status, m.Parts.Upgrade)
	var shards []*shard.Shard
	m.mu.Lock()
	for _, name := range slices.Sorted(maps.Keys(m.peers)) {
		p := m.peers[name]
		node := api.Node{Name: name, Alive: time.Since(p.heard) < m.Delay, Drained: p.Drained}
		p.About.describe(&node, &m.Parts)
		status.Nodes = append(status.Nodes, node)
	}
	for _, name := range slices.Sorted(maps.Keys(m.shards)) {
		status.Shards = append(status.Shards, m.shards[name].status())
		shards = append(shards, m.shards[name].shard)
	}
	m.mu.Unlock()

	ctx, cancel := context.WithTimeout(ctx, leaderTimeout)
	defer cancel()
	for i, sh := range shards {
		if sh != nil {
			status.Shards[i].Leader, _ = sh.Log.Leader(ctx) // left empty while there is none
			status.Shards[i].Replicas = sh.Log.Replicas()
		}
	}
	return status
}

// status describes one shard. The lock is held.
func (s *localShard) status() api.Shard {
	m := s.member
	status := api.Shard{Name: string(s.name), Epoch: s.witness.latest.Epoch, Standbys: []api.Standby{}}
	if s.warm {
		status.Calls = s.shard.Follower.Progress().Live
	}
	if owner := m.owner(s.name); owner != nil {
		status.Owner = owner.Node
	}
	for _, p := range m.living() {
		if theirs := p.Shards[s.name]; theirs.Address.Floor.IsValid() {
			status.FloorAddr = theirs.Address.Floor
			status.MediaAddr = theirs.Address.Media
		}
		if why := p.Shards[s.name].CutOff; why != "" {
			status.CutOff = append(status.CutOff, api.CutOff{Node: p.Node, Why: why})
		}
	}
	furthest := s.furthest()
	for _, p := range m.standbys(s.name) {
		status.Standbys = append(status.Standbys, api.Standby{Node: p.Node, Lag: uint64(furthest - p.Shards[s.name].Position)})
	}
	return status
}

// furthest returns the last entry that any living node has followed. The lock is held.
func (s *localShard) furthest() (seq journal.Seq) {
	for _, p := range s.member.living() {
		seq = max(seq, p.Shards[s.name].Position)
	}
	return seq
}

// Standing describes this node and the shards that it may own. It asks no other node.
func (m *Member) Standing() metrics.Standing {
	ready := m.Ready() == nil
	m.mu.Lock()
	defer m.mu.Unlock()
	node := metrics.Standing{Ready: ready, Drained: m.drained, Nodes: m.Size, Alive: max(len(m.living()), 1)}
	for name := range m.Seats {
		var gauges metrics.Shard
		if s := m.shards[name]; s != nil && s.warm {
			gauges = metricsOf(s.shard, s.furthest())
		}
		if s := m.shards[name]; s != nil {
			gauges.CutOff = s.reach.cutOff != nil
		}
		gauges.Name = string(name)
		gauges.Standbys = len(m.standbys(name))
		node.Shards = append(node.Shards, gauges)
	}
	return node
}

// Standing describes the node as a cluster of one.
func (s *Solo) Standing() metrics.Standing {
	var gauges metrics.Shard
	if sh := s.shard.Load(); sh != nil {
		gauges = metricsOf(sh, 0)
	}
	gauges.Name = string(SoloShard)
	return metrics.Standing{Ready: s.Ready() == nil, Nodes: 1, Alive: 1, Shards: []metrics.Shard{gauges}}
}

// metricsOf describes a shard, given the last entry that any node is known to have followed.
func metricsOf(sh *shard.Shard, furthest journal.Seq) metrics.Shard {
	progress := sh.Follower.Progress()
	return metrics.Shard{
		Owned: sh.Service() != nil, Writable: writable(sh) == nil, Replicas: sh.Log.Replicas(),
		Epoch: progress.Claim.Epoch, Lag: uint64(max(furthest, progress.Seq) - progress.Seq),
	}
}
