package cluster

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/floorlog/floorlog/events/journal"
	"github.com/floorlog/floorlog/gateway/internal/address"
	"github.com/floorlog/floorlog/gateway/internal/shard"
)

const (
	checkEvery   = 10 * time.Millisecond // how often a condition that nothing signals is checked
	pollTimeout  = 30 * time.Millisecond
	claimTimeout = 15 * time.Second // outlasts an election under stock timers
	offerTimeout = 2 * time.Second

	// assemblyWait is how long a new shard waits for every node, so that shards start evenly spread.
	assemblyWait = 2 * time.Second
)

// localShard is this node's part in one shard: it follows the log, stands by to take over, and at times owns it.
type localShard struct {
	member *Member
	name   journal.Shard
	mover  *address.Mover // nil if this node only follows
	offers chan pendingOffer

	// Guarded by the member's lock.
	shard          *shard.Shard // nil until open
	warm           bool         // the follower has caught up once
	witness        witness
	reach          reach
	ownership      *ownership // nil unless this node owns the shard
	seeking        bool       // it is polling or claiming, and so may be about to own the shard
	standBackUntil time.Time  // having failed to get the address, it leaves the shard to others until then
}

// pendingOffer is an offer waiting for its outcome.
type pendingOffer struct {
	over    journal.Claim
	replyTo string
}

func (s *localShard) run(ctx context.Context) error {
	m := s.member
	if s.mover != nil {
		m.group.Go(func() error { return s.watchReach(ctx) })
	}
	sh, err := shard.Open(ctx, m.Parts, s.name)
	if err != nil {
		return err
	}
	m.group.Go(func() error { return sh.Follower.Run(ctx) })
	if err := s.informWitness(ctx, sh.Log); err != nil {
		return err
	}
	if err := sh.Follower.Sync(ctx); err != nil {
		return err
	}
	m.mu.Lock()
	s.shard = sh
	s.warm = true
	m.mu.Unlock()
	m.beatNow()
	for s.mover != nil && ctx.Err() == nil {
		if o := s.standBy(ctx); o != nil {
			if err := s.own(ctx, o); err != nil {
				return err
			}
		}
	}
	return nil
}

// informWitness tells the witness who last claimed the shard, so that a restart does
// not make it support an owner that was replaced long ago.
func (s *localShard) informWitness(ctx context.Context, log *journal.Log) error {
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

// report returns what the next heartbeat says of the shard. The lock is held.
func (s *localShard) report() shardReport {
	mine := shardReport{Address: s.member.Seats[s.name]}
	if s.warm {
		progress := s.shard.Follower.Progress()
		s.witness.learn(progress.Claim, time.Now())
		mine.Position = progress.Seq
		mine.Standby = s.available() && s.shard.Log.Health() == nil
	}
	if s.reach.cutOff != nil {
		mine.CutOff = s.reach.cutOff.Error()
	}
	if s.ownership != nil {
		mine.Claim = wireClaim(s.ownership.claim)
		mine.Serving = s.shard.Service() != nil
	}
	return mine
}

// available reports whether this node would take the shard. The lock is held.
func (s *localShard) available() bool {
	able := s.mover != nil && s.warm && s.reach.sound()
	return able && s.ownership == nil && !s.member.drained && time.Now().After(s.standBackUntil)
}

// standBy waits until this node has claimed the shard, or ctx ends.
func (s *localShard) standBy(ctx context.Context) *ownership {
	ticker := time.NewTicker(checkEvery)
	defer ticker.Stop()
	standbySince := time.Now()
	for {
		s.member.mu.Lock()
		s.seeking = false
		s.member.mu.Unlock()
		select {
		case <-ctx.Done():
			return nil
		case pending := <-s.offers:
			if o := s.accept(ctx, pending); o != nil {
				return o
			}
		case <-ticker.C:
			if o := s.takeOver(ctx, standbySince); o != nil {
				return o
			}
		}
	}
}

// takeOver claims the shard if its owner has fallen silent and a majority agrees.
func (s *localShard) takeOver(ctx context.Context, standbySince time.Time) *ownership {
	m := s.member
	over, due := s.beginPoll(standbySince)
	if !due {
		return nil
	}
	won := s.poll(ctx, over)
	m.mu.Lock()
	s.witness.polling = false
	won = won && s.witness.vote(over.Epoch, time.Now()) // the majority includes this node's own vote
	m.mu.Unlock()
	if !won {
		return nil
	}
	claimed, err := s.appendClaim(ctx, over, claimTimeout)
	if err != nil {
		return nil
	}
	if over.Epoch != 0 {
		m.Parts.Metrics.Takeovers.Inc()
		m.Parts.Logger.Warn("taking over from a silent owner", "shard", s.name, "from", over.Node, "epoch", claimed.Epoch)
	}
	return newOwnership(m, claimed)
}

// beginPoll reports whether it is this node's turn to try a takeover, and which claim
// that would replace. The standbys' turns come a third of the takeover delay apart,
// so that they seldom compete.
func (s *localShard) beginPoll(standbySince time.Time) (over journal.Claim, due bool) {
	m := s.member
	m.mu.Lock()
	defer m.mu.Unlock()
	m.noteOwnStall()
	s.witness.learn(s.shard.Follower.Progress().Claim, time.Now())
	// Silence while this process was paused does not count against the owner.
	silence := min(time.Since(s.witness.heard), time.Since(m.stallEnded))
	if silence < m.Delay || !s.available() {
		return over, false
	}
	standbys := m.standbys(s.name)
	turn := slices.IndexFunc(standbys, func(p *peer) bool { return p.Node == m.Node })
	if turn < 0 {
		turn = len(standbys)
	}
	wait := time.Duration(turn) * m.Delay / 3
	neverOwned := s.witness.latest.Epoch == 0
	if neverOwned && len(standbys) < m.Size {
		wait += assemblyWait
	}
	due = silence >= m.Delay+wait && time.Since(standbySince) >= wait
	s.witness.polling = due
	s.seeking = due
	return s.witness.latest, due
}

// poll reports whether enough other nodes have lost the owner to make a quorum with this one.
func (s *localShard) poll(ctx context.Context, over journal.Claim) bool {
	m := s.member
	votes, err := m.conn.SubscribeSync(m.conn.NewInbox())
	if err != nil {
		return false
	}
	defer func() { _ = votes.Unsubscribe() }() // it fails only once the connection has closed
	if m.conn.PublishRequest(pollSubject, votes.Subject, encode(poll{Node: m.Node, Shard: s.name, Epoch: over.Epoch})) != nil {
		return false
	}
	// Nodes that are far apart need longer for their votes, and are given a longer takeover delay.
	ctx, cancel := context.WithTimeout(ctx, max(pollTimeout, m.beatEvery()))
	defer cancel()
	m.mu.Lock()
	q := m.quorum()
	m.mu.Unlock()
	voters := map[string]int{m.Node: m.Size}
	for !q.metBy(slices.Collect(maps.Values(voters))) {
		msg, err := votes.NextMsgWithContext(ctx)
		var v vote
		if err != nil || json.Unmarshal(msg.Data, &v) != nil {
			return false
		}
		voters[v.Node] = v.Size
	}
	return true
}

// appendClaim appends a claim after over. If another came first, the witness learns of it.
func (s *localShard) appendClaim(ctx context.Context, over journal.Claim, timeout time.Duration) (journal.Claim, error) {
	m := s.member
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	claimed, err := s.shard.Log.Claim(ctx, over, m.Node)
	latest := claimed
	if errors.Is(err, journal.ErrFenced) {
		latest, _ = s.shard.Log.Owner(ctx) // if this fails, the witness learns it from the follower
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	s.witness.learn(latest, time.Now())
	return claimed, err
}

// hearOffer passes an offer to its localShard, if that is standing by.
func (m *Member) hearOffer(offered *offer, replyTo string) {
	m.mu.Lock()
	s := m.shards[offered.Shard]
	available := s != nil && s.available()
	m.mu.Unlock()
	if available {
		select {
		case s.offers <- pendingOffer{over: journal.Claim(offered.Claim), replyTo: replyTo}:
			return
		case <-time.After(m.Delay):
		}
	}
	publish(m.conn, replyTo, outcomeOf(ErrNoStandby))
}

// accept catches up and claims a shard whose owner is still serving it. That owner
// stops only when it hears of the claim, so a claim that fails interrupts nothing.
func (s *localShard) accept(ctx context.Context, pending pendingOffer) *ownership {
	m := s.member
	m.mu.Lock()
	available := s.available()
	s.seeking = available
	m.mu.Unlock()
	if !available {
		publish(m.conn, pending.replyTo, outcomeOf(ErrNoStandby))
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, offerTimeout)
	defer cancel()
	var claimed journal.Claim
	err := s.shard.Follower.Sync(ctx)
	if err == nil {
		claimed, err = s.appendClaim(ctx, pending.over, offerTimeout)
	}
	publish(m.conn, pending.replyTo, outcomeOf(err))
	if err != nil {
		return nil
	}
	return newOwnership(m, claimed)
}
