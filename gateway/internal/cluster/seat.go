package cluster

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/floorlog/floorlog/events/journal"
	"github.com/floorlog/floorlog/gateway/internal/address"
	"github.com/floorlog/floorlog/gateway/internal/shard"
)

const (
	glance       = 10 * time.Millisecond // how often a seat looks at the clock
	pollTimeout  = 30 * time.Millisecond
	claimTimeout = 15 * time.Second // outlasts an election under stock timers
	offerTimeout = 2 * time.Second

	// assembly is how long a new shard waits for every node, so that shards start evenly spread.
	assembly = 2 * time.Second
)

// seat is this node's part in one shard: it follows, stands by, and at times owns.
type seat struct {
	member *Member
	name   journal.Shard
	mover  *address.Mover // nil if this node only follows
	offers chan offered

	// Guarded by the member's lock.
	shard   *shard.Shard // nil until open
	warm    bool         // the follower has caught up once
	witness witness
	tenure  *tenure   // nil unless this node owns the shard
	seeking bool      // it is polling or claiming, and so may be about to own the shard
	resting time.Time // until when it stands back, having failed to serve
}

// offered is an offer waiting for its outcome.
type offered struct {
	over    journal.Claim
	replyTo string
}

func (s *seat) run(ctx context.Context) error {
	m := s.member
	sh, err := shard.Open(ctx, m.Parts, s.name)
	if err != nil {
		return err
	}
	m.group.Go(func() error { return sh.Follower.Run(ctx) })
	if err := s.inform(ctx, sh.Log); err != nil {
		return err
	}
	if err := sh.Follower.Sync(ctx); err != nil {
		return err
	}
	m.mu.Lock()
	s.shard, s.warm = sh, true
	m.mu.Unlock()
	m.beatNow()
	for s.mover != nil && ctx.Err() == nil {
		if t := s.standBy(ctx); t != nil {
			if err := s.own(ctx, t); err != nil {
				return err
			}
		}
	}
	return nil
}

// inform tells the witness who last claimed the shard, so that a restart does
// not make it back an owner that was replaced long ago.
func (s *seat) inform(ctx context.Context, log *journal.Log) error {
	latest, err := log.Owner(ctx)
	if err != nil {
		return err
	}
	s.member.mu.Lock()
	defer s.member.mu.Unlock()
	s.witness.learn(latest, time.Now())
	s.witness.informed = true
	return nil
}

// standing is the seat's part of a heartbeat. The lock is held.
func (s *seat) standing() standing {
	mine := standing{Address: s.member.Seats[s.name]}
	if s.warm {
		progress := s.shard.Follower.Progress()
		s.witness.learn(progress.Claim, time.Now())
		mine.Position, mine.Standby = progress.Seq, s.available() && s.shard.Log.Health() == nil
	}
	if t := s.tenure; t != nil {
		mine.Claim, mine.Serving = claim(t.claim), s.shard.Service() != nil
	}
	return mine
}

// available reports whether this node would take the shard. The lock is held.
func (s *seat) available() bool {
	return s.mover != nil && s.warm && s.tenure == nil && !s.member.drained && time.Now().After(s.resting)
}

// standBy waits until this node has claimed the shard, or ctx ends.
func (s *seat) standBy(ctx context.Context) *tenure {
	ticker := time.NewTicker(glance)
	defer ticker.Stop()
	since := time.Now()
	for {
		s.member.mu.Lock()
		s.seeking = false
		s.member.mu.Unlock()
		select {
		case <-ctx.Done():
			return nil
		case o := <-s.offers:
			if t := s.accept(ctx, o); t != nil {
				return t
			}
		case <-ticker.C:
			if t := s.takeOver(ctx, since); t != nil {
				return t
			}
		}
	}
}

// takeOver claims the shard if its owner has fallen silent and a majority agrees.
func (s *seat) takeOver(ctx context.Context, since time.Time) *tenure {
	m := s.member
	over, due := s.beginPoll(since)
	if !due {
		return nil
	}
	won := s.poll(ctx, over)
	m.mu.Lock()
	s.witness.polling = false
	won = won && s.witness.vote(over.Epoch, time.Now())
	m.mu.Unlock()
	if !won {
		return nil
	}
	claimed, err := s.claim(ctx, over, claimTimeout)
	if err != nil {
		return nil
	}
	if over.Epoch != 0 {
		m.Parts.Metrics.Takeovers.Inc()
		m.Parts.Logger.Warn("taking over from a silent owner", "shard", s.name, "from", over.Node, "epoch", claimed.Epoch)
	}
	return newTenure(m, claimed)
}

// beginPoll reports whether it is this node's turn to try, and against which claim.
func (s *seat) beginPoll(since time.Time) (over journal.Claim, due bool) {
	m := s.member
	m.mu.Lock()
	defer m.mu.Unlock()
	m.noteStall()
	s.witness.learn(s.shard.Follower.Progress().Claim, time.Now())
	silence := min(time.Since(s.witness.heard), time.Since(m.awake))
	if silence < m.Delay || !s.available() {
		return over, false
	}
	standbys := m.standbys(s.name)
	turn := slices.IndexFunc(standbys, func(p *peer) bool { return p.Node == m.Node })
	if turn < 0 {
		turn = len(standbys)
	}
	wait := time.Duration(turn) * m.Delay / 3
	if s.witness.latest.Epoch == 0 && len(standbys) < m.Size {
		wait += assembly
	}
	s.witness.polling = silence >= m.Delay+wait && time.Since(since) >= wait
	s.seeking = s.witness.polling
	return s.witness.latest, s.seeking
}

// poll reports whether enough other nodes have lost the owner to make a majority with this one.
func (s *seat) poll(ctx context.Context, over journal.Claim) bool {
	m := s.member
	votes, err := m.conn.SubscribeSync(m.conn.NewInbox())
	if err != nil {
		return false
	}
	defer func() { _ = votes.Unsubscribe() }() // it fails only once the connection has closed
	if m.conn.PublishRequest(pollSubject, votes.Subject, encode(poll{Node: m.Node, Shard: s.name, Epoch: over.Epoch})) != nil {
		return false
	}
	// Votes from far away take longer, and such a cluster has a longer delay.
	ctx, cancel := context.WithTimeout(ctx, max(pollTimeout, m.beatEvery()))
	defer cancel()
	voters := map[string]bool{m.Node: true}
	for len(voters) < m.majority() {
		msg, err := votes.NextMsgWithContext(ctx)
		var v vote
		if err != nil || json.Unmarshal(msg.Data, &v) != nil {
			return false
		}
		voters[v.Node] = true
	}
	return true
}

// claim appends a claim after over. If another came first, the witness learns of it.
func (s *seat) claim(ctx context.Context, over journal.Claim, timeout time.Duration) (journal.Claim, error) {
	m := s.member
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	claimed, err := s.shard.Log.Claim(ctx, over, m.Node)
	latest := claimed
	if errors.Is(err, journal.ErrFenced) {
		latest, _ = s.shard.Log.Owner(ctx) // failing that, the follower will bring it
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	s.witness.learn(latest, time.Now())
	return claimed, err
}

// hearOffer passes an offer to its seat, if that is standing by.
func (m *Member) hearOffer(o *offer, replyTo string) {
	m.mu.Lock()
	s := m.seats[o.Shard]
	available := s != nil && s.available()
	m.mu.Unlock()
	if available {
		select {
		case s.offers <- offered{over: journal.Claim(o.Claim), replyTo: replyTo}:
			return
		case <-time.After(m.Delay):
		}
	}
	publish(m.conn, replyTo, outcomeOf(ErrNoStandby))
}

// accept catches up and claims a shard whose owner is still serving it. That
// owner stops when it hears of the claim, so a claim that fails costs nothing.
func (s *seat) accept(ctx context.Context, o offered) *tenure {
	m := s.member
	m.mu.Lock()
	available := s.available()
	s.seeking = available
	m.mu.Unlock()
	if !available {
		publish(m.conn, o.replyTo, outcomeOf(ErrNoStandby))
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, offerTimeout)
	defer cancel()
	var claimed journal.Claim
	err := s.shard.Follower.Sync(ctx)
	if err == nil {
		claimed, err = s.claim(ctx, o.over, offerTimeout)
	}
	publish(m.conn, o.replyTo, outcomeOf(err))
	if err != nil {
		return nil
	}
	return newTenure(m, claimed)
}
