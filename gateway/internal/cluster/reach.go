package cluster

import (
	"context"
	"errors"
	"time"
)

const (
	reachEvery = 100 * time.Millisecond // how often a node checks that radios could reach it

	// cutOffAfter outlasts a short flap, and the renewal that puts a floating IP back.
	cutOffAfter = time.Second
	// mendedAfter is how long a link must work without a break to be trusted again.
	mendedAfter = 2 * time.Second
)

// reach is whether radios can reach a shard's service address on this node, judged over a series of checks.
type reach struct {
	trouble error // what the latest check found
	cutOff  error // the trouble, from when it has lasted cutOffAfter until it is mended

	failing time.Duration // in all, since the link was last trusted
	working time.Duration // since the last trouble
}

// note takes the result of one check. Breaks add up, so a link that keeps flapping is cut off too.
func (r *reach) note(trouble error) {
	r.trouble = trouble
	if trouble == nil {
		r.working += reachEvery
		if r.working >= mendedAfter {
			*r = reach{}
		}
		return
	}
	r.working = 0
	r.failing += reachEvery
	if r.failing >= cutOffAfter {
		r.cutOff = trouble
	}
}

// sound reports whether the link is fit for a new owner.
func (r *reach) sound() bool { return r.trouble == nil && r.cutOff == nil }

// lost reports whether an owner should hand over.
func (r *reach) lost() bool { return r.trouble != nil && r.cutOff != nil }

// watchReach keeps the shard's reach current until ctx ends.
func (s *localShard) watchReach(ctx context.Context) error {
	m := s.member
	for {
		trouble := s.mover.Check()
		m.mu.Lock()
		before := s.reach.cutOff
		s.reach.note(trouble)
		after := s.reach.cutOff
		m.mu.Unlock()
		switch {
		case before == nil && after != nil:
			m.Parts.Logger.Error("cut off from the radios", "shard", s.name, "why", after)
		case before != nil && after == nil:
			m.Parts.Logger.Info("radios can reach this node again", "shard", s.name)
		}
		if !pause(ctx, reachEvery) {
			return nil
		}
	}
}

// guardReach hands the shard over once radios cannot reach this owner. Only a node
// whose own link is sound is a standby, so with none better off the owner stays.
func (s *localShard) guardReach(ctx context.Context) {
	m := s.member
	warned := false
	for pause(ctx, reachEvery) {
		m.mu.Lock()
		now := s.reach
		m.mu.Unlock()
		if now.sound() {
			warned = false
		}
		if !now.lost() {
			continue
		}
		if err := s.handOver(ctx); errors.Is(err, ErrNoStandby) && !warned {
			m.Parts.Logger.Error("keeping a shard that radios cannot reach, since no standby can take it", "shard", s.name, "why", now.cutOff)
			warned = true
		}
	}
}
