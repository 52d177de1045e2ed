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
	stopGrace   = 50 * time.Millisecond // for the records in flight when an owner stops
	bindTimeout = 3 * time.Second       // on one host, the owner before may still hold the port
	restAfter   = 3 * time.Second       // a node that could not serve lets the others try

	// unwritableFor is how long an owner bears a journal that it cannot write before it asks whether a standby can.
	unwritableFor = 2 * time.Second
)

var (
	errLeaseLost = errors.New("no majority answers its heartbeats")
	errNoAddress = errors.New("it cannot have the service address")
)

// tenure is one spell of owning a shard.
type tenure struct {
	lease lease
	news  chan struct{} // signalled by each heartbeat or echo that may concern it

	// Guarded by the member's lock.
	claim   journal.Claim
	refused bool // a witness will not back this epoch again
	end     context.CancelCauseFunc
}

func newTenure(m *Member, claimed journal.Claim) *tenure {
	return &tenure{
		lease: lease{origin: m.started, backed: map[string]time.Duration{}},
		news:  make(chan struct{}, 1), claim: claimed,
	}
}

// notice ends this node's tenure if another has claimed the shard, and
// otherwise wakes whatever it is waiting for. The lock is held.
func (s *seat) notice() {
	t := s.tenure
	if t == nil {
		return
	}
	if latest := s.witness.latest; latest.Epoch > t.claim.Epoch && latest.Node != s.member.Node {
		t.end(engine.ErrDeposed)
	}
	select {
	case t.news <- struct{}{}:
	default:
	}
}

// own serves the shard until the tenure ends, and lets go of everything. Only a fault of the node is an error.
func (s *seat) own(ctx context.Context, t *tenure) error {
	m, claimed := s.member, t.claim
	owning, end := context.WithCancelCause(ctx)
	m.mu.Lock()
	s.tenure, s.seeking, t.end = t, false, end
	m.mu.Unlock()
	m.beatNow()

	var guards sync.WaitGroup
	guards.Go(func() { s.guardLease(owning, t) })
	guards.Go(func() { s.guardClaim(owning, t) })
	end(s.serve(owning, t, claimed))
	if err := s.mover.Release(); err != nil {
		m.Parts.Logger.Error("giving up the service address", "shard", s.name, "error", err)
	}
	why := context.Cause(owning)
	m.mu.Lock()
	if s.tenure = nil; errors.Is(why, errNoAddress) {
		s.resting = time.Now().Add(restAfter)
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

func (s *seat) serve(ctx context.Context, t *tenure, claimed journal.Claim) error {
	if err := t.awaitLease(ctx); err != nil {
		return err
	}
	if err := s.shard.Follower.Reach(ctx, claimed.Seq); err != nil {
		return err
	}
	// The owner before may have gone on writing after the claim, but acts on nothing that it writes from now on.
	if err := s.shard.Follower.Sync(ctx); err != nil {
		return err
	}
	service, err := s.bind(ctx, t, claimed)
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

// awaitLease waits for the first lease, by when the owner before has fallen silent.
func (t *tenure) awaitLease(ctx context.Context) error {
	for !t.lease.holds() {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-t.news:
		}
	}
	return nil
}

func (s *seat) bind(ctx context.Context, t *tenure, claimed journal.Claim) (*shard.Service, error) {
	if err := s.mover.Acquire(ctx, t.lease.holds); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, bindTimeout)
	defer cancel()
	for {
		service, err := s.shard.Serve(claimed, s.member.Seats[s.name], t.lease.holds)
		if err == nil || !pause(ctx, glance) {
			return service, err
		}
	}
}

// guardLease ends a tenure whose lease stays away. The gateway is silent from
// the moment it lapses; the wait only spares a takeover when the lapse was a hiccup.
func (s *seat) guardLease(ctx context.Context, t *tenure) {
	m := s.member
	held := time.Now()
	for pause(ctx, glance) {
		m.mu.Lock()
		m.noteStall()
		s.notice()
		lapse := min(time.Since(held), time.Since(m.awake))
		m.mu.Unlock()
		if t.lease.holds() {
			held = time.Now()
		} else if lapse > m.Delay {
			t.end(errLeaseLost)
		}
	}
}

// guardClaim keeps a tenure useful. A witness that voted for a takeover which
// never came is won back by claiming the next epoch. An owner that alone cannot
// reach the journal offers the shard to a node that can.
func (s *seat) guardClaim(ctx context.Context, t *tenure) {
	m := s.member
	written := time.Now()
	for pause(ctx, glance) {
		m.mu.Lock()
		over, refused := t.claim, t.refused
		m.mu.Unlock()
		switch {
		case refused:
			s.reclaim(ctx, t, over)
		case s.shard.Log.Health() == nil:
			written = time.Now()
		case time.Since(written) > unwritableFor:
			_ = s.handOver(ctx) // if no standby can write either, this node stays and keeps the voice flowing
			written = time.Now()
		}
	}
}

func (s *seat) reclaim(ctx context.Context, t *tenure, over journal.Claim) {
	claimed, err := s.claim(ctx, over, claimTimeout)
	if err != nil {
		t.end(fmt.Errorf("%w: %w", engine.ErrDeposed, err))
		return
	}
	s.member.mu.Lock()
	t.claim, t.refused = claimed, false
	s.member.mu.Unlock()
	s.member.beatNow()
}
