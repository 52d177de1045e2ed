package cluster

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/floorlog/floorlog/engine"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal"
	"github.com/floorlog/floorlog/gateway/internal/shard"
)

const (
	stopGrace    = 50 * time.Millisecond // how long a stopping owner waits for the records in flight
	bindTimeout  = 3 * time.Second       // on one host, the previous owner may still hold the port
	standBackFor = 3 * time.Second       // after failing to get the address, so that the others can try

	// unwritableFor is how long an owner tries to write the journal before it offers the shard to a standby.
	unwritableFor = 2 * time.Second
)

var (
	errLeaseLost = errors.New("no majority answers its heartbeats")
	errNoAddress = errors.New("it cannot have the service address")
)

// ownership is one period for which this node owns a shard, from its claim until it releases the address.
type ownership struct {
	lease lease
	wake  chan struct{} // signalled by each heartbeat or echo that may concern it

	// Guarded by the member's lock.
	claim   journal.Claim
	refused bool // a witness will not back this epoch again
	end     context.CancelCauseFunc
}

func newOwnership(m *Member, claimed journal.Claim) *ownership {
	return &ownership{
		lease: lease{origin: m.started, backed: map[string]backing{}},
		wake:  make(chan struct{}, 1), claim: claimed,
	}
}

// wakeOwnership ends this node's ownership if another node has claimed the shard.
// Either way, it has awaitLease look again. The lock is held.
func (s *localShard) wakeOwnership() {
	o := s.ownership
	if o == nil {
		return
	}
	if latest := s.witness.latest; latest.Epoch > o.claim.Epoch && latest.Node != s.member.Node {
		o.end(engine.ErrDeposed)
	}
	select {
	case o.wake <- struct{}{}:
	default:
	}
}

// own serves the shard until the ownership ends, and then releases the address.
// It returns an error only if the node must stop.
func (s *localShard) own(ctx context.Context, o *ownership) error {
	m := s.member
	claimed := o.claim
	owning, end := context.WithCancelCause(ctx)
	m.mu.Lock()
	o.end = end
	s.ownership = o
	s.seeking = false
	m.mu.Unlock()
	m.beatNow()

	var guards sync.WaitGroup
	guards.Go(func() { s.guardLease(owning, o) })
	guards.Go(func() { s.guardClaim(owning, o) })
	guards.Go(func() { s.guardReach(owning) })
	end(s.serve(owning, o, claimed)) // the cause stays as it is if the ownership has been ended already
	if err := s.mover.Release(); err != nil {
		m.Parts.Logger.Error("giving up the service address", "shard", s.name, "error", err)
	}
	why := context.Cause(owning)
	m.mu.Lock()
	s.ownership = nil
	if errors.Is(why, errNoAddress) {
		s.standBackUntil = time.Now().Add(standBackFor)
	}
	m.mu.Unlock()
	m.beatNow()
	guards.Wait()
	if ctx.Err() == nil {
		m.Parts.Logger.Warn("no longer serving", "shard", s.name, "epoch", claimed.Epoch, "why", why)
	}
	if errors.Is(why, events.ErrNewerFormat) {
		return why
	}
	return nil
}

// serve waits for the lease, catches up with the log, and serves radios until ctx ends or the engine stops.
func (s *localShard) serve(ctx context.Context, o *ownership, claimed journal.Claim) error {
	if err := o.awaitLease(ctx); err != nil {
		return err
	}
	if err := s.shard.Follower.Reach(ctx, claimed.Seq); err != nil {
		return err
	}
	// The previous owner may have written more records after the claim, so read those too.
	// Its lease is over now, so it sends nothing to radios for any that it writes later.
	if err := s.shard.Follower.Sync(ctx); err != nil {
		return err
	}
	service, err := s.bind(ctx, o, claimed)
	if err != nil {
		return fmt.Errorf("%w: %w", errNoAddress, err)
	}
	defer service.Stop(stopGrace)
	s.member.beatNow()
	select {
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-service.Engine.Done():
		return service.Engine.Err()
	}
}

// awaitLease waits for the first lease, by when the previous owner has stopped sending.
func (o *ownership) awaitLease(ctx context.Context) error {
	for !o.lease.holds() {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-o.wake:
		}
	}
	return nil
}

// bind brings the service address here, and opens its ports.
func (s *localShard) bind(ctx context.Context, o *ownership, claimed journal.Claim) (*shard.Service, error) {
	if err := s.mover.Acquire(ctx, o.lease.holds); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, bindTimeout)
	defer cancel()
	for {
		service, err := s.shard.Serve(claimed, s.member.Seats[s.name], o.lease.holds)
		if err == nil || !pause(ctx, checkEvery) {
			return service, err
		}
	}
}

// guardLease ends an ownership that has had no lease for the takeover delay. The gateway
// stops sending the moment the lease lapses; the wait only avoids a takeover if it soon returns.
func (s *localShard) guardLease(ctx context.Context, o *ownership) {
	m := s.member
	lastHeld := time.Now()
	for pause(ctx, checkEvery) {
		m.mu.Lock()
		m.noteOwnStall()
		s.wakeOwnership()
		lapse := min(time.Since(lastHeld), time.Since(m.stallEnded))
		m.mu.Unlock()
		if o.lease.holds() {
			lastHeld = time.Now()
		} else if lapse > m.Delay {
			o.end(errLeaseLost)
		}
	}
}

// guardClaim deals with two troubles. If a witness refuses this epoch, having voted for
// a takeover that never came, the owner claims the next epoch. If the owner cannot write
// the journal, it offers the shard to a standby that can.
func (s *localShard) guardClaim(ctx context.Context, o *ownership) {
	m := s.member
	lastWritable := time.Now()
	for pause(ctx, checkEvery) {
		m.mu.Lock()
		over := o.claim
		refused := o.refused
		m.mu.Unlock()
		switch {
		case refused:
			s.reclaim(ctx, o, over)
		case s.shard.Log.Health() == nil:
			lastWritable = time.Now()
		case time.Since(lastWritable) > unwritableFor:
			_ = s.handOver(ctx) // if no standby can write either, this node stays and keeps the voice flowing
			lastWritable = time.Now()
		}
	}
}

// reclaim carries an ownership on into the next epoch, or ends it if that fails.
func (s *localShard) reclaim(ctx context.Context, o *ownership, over journal.Claim) {
	claimed, err := s.appendClaim(ctx, over, claimTimeout)
	if err != nil {
		o.end(fmt.Errorf("%w: %w", engine.ErrDeposed, err))
		return
	}
	s.member.mu.Lock()
	o.claim = claimed
	o.refused = false
	s.member.mu.Unlock()
	s.member.beatNow()
}
