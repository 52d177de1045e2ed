package cluster

import (
	"context"
	"slices"
	"time"
)

const (
	raiseEvery   = 100 * time.Millisecond
	raiseTimeout = 5 * time.Second
	raiseRetry   = time.Second // after a failure
)

// assembled reports whether every node is heard, and states the same size as this one. The lock is held.
func (m *Member) assembled() bool {
	sizes := sizesOf(m.living())
	return len(sizes) == m.Size && !slices.ContainsFunc(sizes, func(size int) bool { return size != m.Size })
}

// keepReplicas gives the streams the replicas that the cluster's size calls for. It waits
// until the cluster is assembled, since a quorum takes their number as proof of that.
func (m *Member) keepReplicas() error {
	for pause(m.ctx, raiseEvery) {
		m.mu.Lock()
		assembled := m.assembled()
		m.mu.Unlock()
		if !assembled {
			continue
		}
		ctx, cancel := context.WithTimeout(m.ctx, raiseTimeout)
		err := m.Parts.Journal.RaiseReplicas(ctx)
		cancel()
		if err != nil && pause(m.ctx, raiseRetry) {
			m.Parts.Logger.Warn("the journal has too few replicas; trying again", "error", err)
		}
	}
	return nil
}
