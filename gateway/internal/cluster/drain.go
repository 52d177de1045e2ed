package cluster

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/floorlog/floorlog/engine"
)

const (
	drainTimeout = 40 * time.Second // outlasts an address hook
	leaveTimeout = 10 * time.Second

	stepDownTimeout = 2 * time.Second

	// settlePause separates the change of a stream's leader from the change of owner.
	// Each stalls requests briefly, and no radio should wait through both.
	settlePause = 100 * time.Millisecond
)

// Drain moves every shard off a node and keeps it from taking one, or undoes that.
func (m *Member) Drain(ctx context.Context, node string, drained bool) error {
	m.mu.Lock()
	p := m.peers[node]
	m.mu.Unlock()
	switch {
	case p == nil:
		return ErrNoNode
	case time.Since(p.heard) >= m.Delay:
		return fmt.Errorf("node %s is not being heard", node)
	}
	ctx, cancel := context.WithTimeout(ctx, drainTimeout+time.Second)
	defer cancel()
	if err := command(ctx, m.conn, subjectOf(node, drainKind), drainOrder{Drained: drained}); err != nil {
		return err
	}
	// Wait for the heartbeat that shows the change, so that the caller's next request for the status sees it.
	return m.await(ctx, func() bool { return m.peers[node].Drained == drained })
}

func (m *Member) hearDrain(order *drainOrder, replyTo string) {
	ctx, cancel := context.WithTimeout(m.ctx, drainTimeout)
	defer cancel()
	var err error
	if order.Drained {
		err = m.drain(ctx)
	}
	if !order.Drained || err != nil {
		m.setDrained(false)
	}
	publish(m.conn, replyTo, outcomeOf(err))
}

// leave drains a node that is stopping, as far as it can.
func (m *Member) leave() {
	ctx, cancel := context.WithTimeout(m.ctx, leaveTimeout)
	defer cancel()
	if err := m.drain(ctx); err != nil {
		m.Parts.Logger.Warn("stopping without a handover", "why", err)
	}
}

func (m *Member) setDrained(drained bool) {
	m.mu.Lock()
	m.drained = drained
	m.mu.Unlock()
	m.beatNow()
}

func (m *Member) drain(ctx context.Context) error {
	m.setDrained(true)
	m.mu.Lock()
	shards := slices.Collect(maps.Values(m.shards))
	err := m.checkQuorum()
	m.mu.Unlock()
	if err != nil {
		return fmt.Errorf("%w: %w", ErrNoStandby, err)
	}
	stepping, cancel := context.WithTimeout(ctx, stepDownTimeout)
	defer cancel()
	if err := m.Parts.Journal.StepDown(stepping); err != nil {
		m.Parts.Logger.Warn("this node may still lead a stream", "why", err)
	}
	pause(ctx, settlePause)
	for _, s := range shards {
		err = errors.Join(err, s.handOver(ctx))
	}
	return err
}

// handOver offers the shard, if this node owns it, to each standby in turn, and waits until one serves it.
func (s *localShard) handOver(ctx context.Context) error {
	m := s.member
	// A takeover that is under way may yet make this node the owner.
	if err := m.await(ctx, func() bool { return !s.seeking }); err != nil {
		return err
	}
	m.mu.Lock()
	o := s.ownership
	standbys := m.standbys(s.name)
	var offered offer
	if o != nil {
		offered = offer{Shard: s.name, Claim: wireClaim(o.claim)}
	}
	m.mu.Unlock()
	if o == nil {
		return nil
	}
	for _, standby := range standbys {
		offering, cancel := context.WithTimeout(ctx, offerTimeout+m.Delay)
		err := command(offering, m.conn, subjectOf(standby.Node, offerKind), offered)
		cancel()
		if errors.Is(context.Cause(ctx), engine.ErrDeposed) {
			return nil // the standby's claim was heard before its answer, and has ended the ownership
		}
		if err != nil {
			m.Parts.Logger.Warn("a standby did not take the shard", "shard", s.name, "standby", standby.Node, "why", err)
			continue
		}
		o.end(fmt.Errorf("%w: handed to %s", engine.ErrDeposed, standby.Node))
		return m.await(ctx, func() bool {
			owner := m.owner(s.name)
			return owner != nil && owner.Node != m.Node
		})
	}
	return fmt.Errorf("shard %s: %w", s.name, ErrNoStandby)
}

// await waits for a condition, which is tested under the lock.
func (m *Member) await(ctx context.Context, condition func() bool) error {
	for {
		m.mu.Lock()
		holds := condition()
		m.mu.Unlock()
		if holds {
			return nil
		}
		if !pause(ctx, checkEvery) {
			return context.Cause(ctx)
		}
	}
}
