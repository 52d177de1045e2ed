package journal

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/floorlog/floorlog/events/journal/internal/layout"
	"github.com/floorlog/floorlog/events/journal/internal/natsserver"
)

// Replicas returns how many replicas an embedded cluster is known to have given its
// first stream, that of the placements. It does no I/O, and on other journals it returns 0.
func (j *Journal) Replicas() int {
	if j.cluster() == nil {
		return 0
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	if s := j.streams[layout.PlacementStream]; s != nil {
		return int(s.replicas.Load())
	}
	return natsserver.ClusterReplicas
}

// Replicas returns how many copies the shard's stream is set to have. It does no I/O.
func (l *Log) Replicas() int { return int(l.stream.replicas.Load()) }

// RaiseReplicas gives each open stream five replicas, if this is an embedded cluster
// of five nodes or more. Five of them must be up. JetStream makes the new copies
// afterwards, while the streams go on taking records.
func (j *Journal) RaiseReplicas(ctx context.Context) error {
	for _, s := range j.streamsToRaise() {
		if s.replicas.Load() >= maxReplicas {
			continue
		}
		if err := s.raiseReplicas(ctx); err != nil {
			return fmt.Errorf("journal: giving stream %s %d replicas: %w", s.name, maxReplicas, err)
		}
	}
	return nil
}

// Replicated returns an error while RaiseReplicas has yet to give this node its copy of an open stream. It does no I/O.
func (j *Journal) Replicated() error {
	for _, s := range j.streamsToRaise() {
		if !s.replicated.Load() {
			return fmt.Errorf("this node is waiting for its copy of stream %s, which is to have %d replicas", s.name, maxReplicas)
		}
	}
	return nil
}

// streamsToRaise returns the open streams if the cluster is large enough for maxReplicas, and otherwise none.
func (j *Journal) streamsToRaise() []*stream {
	cluster := j.cluster()
	if cluster == nil || len(cluster.Others())+1 < maxReplicas {
		return nil
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	return slices.Collect(maps.Values(j.streams))
}

func (s *stream) raiseReplicas(ctx context.Context) error {
	info, err := s.askLeader(ctx)
	if err != nil {
		return err
	}
	s.noteReplicas(info)
	if info.Config.Replicas >= maxReplicas {
		return nil // another node came first
	}
	raised := info.Config
	raised.Replicas = maxReplicas
	if err := s.journal.api.UpdateStream(ctx, raised); err != nil {
		return err
	}
	s.journal.logger.Info("raised a stream's replicas", "stream", s.name, "from", info.Config.Replicas, "to", maxReplicas)
	return nil
}

// noteReplicas takes from a leader's answer how many replicas there are, and whether this node's is among them.
func (s *stream) noteReplicas(info *jetstream.StreamInfo) {
	s.replicas.Store(int64(info.Config.Replicas))
	cluster := s.journal.cluster()
	if cluster == nil || info.Cluster == nil || s.replicated.Load() {
		return
	}
	holders := []string{info.Cluster.Leader}
	for _, peer := range info.Cluster.Replicas {
		if peer.Current {
			holders = append(holders, peer.Name)
		}
	}
	// In a cluster of more than five, some nodes hold no copy.
	passedOver := len(info.Cluster.Replicas)+1 >= maxReplicas &&
		!slices.ContainsFunc(info.Cluster.Replicas, func(p *jetstream.PeerInfo) bool { return p.Name == cluster.Node })
	s.replicated.Store(passedOver || slices.Contains(holders, cluster.Node) && s.journal.embedded.IsCurrent(s.name))
}
