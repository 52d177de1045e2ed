package cluster

import (
	"cmp"
	"slices"
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal"
)

// beatsPerDelay is how many heartbeats in a row must go missing before a takeover.
const beatsPerDelay = 8

// peer is a node's latest heartbeat.
type peer struct {
	beat
	heard time.Time
}

func (m *Member) beatEvery() time.Duration { return m.Delay / beatsPerDelay }

// beatNow brings the next heartbeat forward, since others are waiting for what it will say.
func (m *Member) beatNow() {
	select {
	case m.prompt <- struct{}{}:
	default:
	}
}

func (m *Member) keepBeating() error {
	ticker := time.NewTicker(m.beatEvery())
	defer ticker.Stop()
	for {
		publish(m.conn, beatSubject, m.nextBeat())
		select {
		case <-m.ctx.Done():
			return nil
		case <-ticker.C:
		case <-m.prompt:
		}
	}
}

func (m *Member) nextBeat() beat {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.noteStall()
	b := beat{Node: m.Node, Run: m.run, Stamp: time.Since(m.started), Drained: m.drained, Shards: map[journal.Shard]standing{}}
	for name, s := range m.seats {
		b.Shards[name] = s.standing()
	}
	m.peers[m.Node] = &peer{beat: b, heard: time.Now()}
	return b
}

// noteStall notices that this process has not been running. The silence of
// others in that time says nothing about them. The lock is held.
func (m *Member) noteStall() {
	if self := m.peers[m.Node]; self != nil && time.Since(self.heard) > m.Delay/2 {
		m.awake = time.Now()
	}
}

// hearBeat notes a node's heartbeat, this node's own too, and answers an owner.
func (m *Member) hearBeat(b *beat, _ string) {
	if b.Node == m.Node && b.Run != m.run {
		m.Parts.Logger.Error("another process has this node's name; each needs its own", "node", m.Node)
		return
	}
	if answer := m.witnessBeat(b); len(answer.Backed)+len(answer.Refused) > 0 {
		publish(m.conn, subjectOf(b.Node, echoKind), answer)
	}
}

func (m *Member) witnessBeat(b *beat) echo {
	answer := echo{
		Node: m.Node, Run: b.Run, Stamp: b.Stamp, Delay: m.Delay,
		Backed: map[journal.Shard]events.Epoch{}, Refused: map[journal.Shard]events.Epoch{},
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	now := time.Now()
	if b.Node != m.Node && (m.peers[b.Node] != nil || len(m.peers) < MaxNodes) {
		m.peers[b.Node] = &peer{beat: *b, heard: now}
	}
	for name, theirs := range b.Shards {
		s := m.addSeat(name, nil)
		if s == nil {
			continue
		}
		from := origin{run: b.Run, stamp: b.Stamp}
		if theirs.Claim.Epoch == 0 {
			if s.witness.release(from) && s.tenure != nil {
				m.beatNow() // a handover: the others can back this node now
			}
			continue
		}
		switch s.witness.hear(from, journal.Claim(theirs.Claim), now) {
		case refuses:
			answer.Refused[name] = theirs.Claim.Epoch
		case backs:
			answer.Backed[name] = theirs.Claim.Epoch
		case abstains:
		}
		s.notice()
	}
	return answer
}

// hearEcho lengthens this node's leases.
func (m *Member) hearEcho(e *echo, _ string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for name, s := range m.seats {
		t := s.tenure
		if t == nil || e.Run != m.run {
			continue
		}
		if e.Backed[name] == t.claim.Epoch {
			t.lease.back(e.Node, e.Stamp, e.Delay, m.majority())
			s.notice()
		}
		t.refused = t.refused || e.Refused[name] == t.claim.Epoch
	}
}

// hearPoll votes for a takeover if this node has lost the owner too.
func (m *Member) hearPoll(p *poll, replyTo string) {
	m.mu.Lock()
	m.noteStall()
	s := m.seats[p.Shard]
	agrees := s != nil && p.Node != m.Node && time.Since(m.awake) >= m.Delay && s.witness.vote(p.Epoch, time.Now())
	m.mu.Unlock()
	if agrees {
		publish(m.conn, replyTo, vote{Node: m.Node})
	}
}

// living returns the nodes heard within the takeover delay, by name. The lock is held.
func (m *Member) living() []*peer {
	var peers []*peer
	for _, p := range m.peers {
		if time.Since(p.heard) < m.Delay {
			peers = append(peers, p)
		}
	}
	slices.SortFunc(peers, func(a, b *peer) int { return cmp.Compare(a.Node, b.Node) })
	return peers
}

// owner returns the node that serves a shard, or nil. The lock is held.
func (m *Member) owner(name journal.Shard) (owner *peer) {
	for _, p := range m.living() {
		if theirs := p.Shards[name]; theirs.Serving && (owner == nil || theirs.Claim.Epoch > owner.Shards[name].Claim.Epoch) {
			owner = p
		}
	}
	return owner
}

// standbys returns the nodes that could take a shard, in the order that they
// should: those with the fewest shards first, and among equals a different one
// for each shard. The lock is held.
func (m *Member) standbys(name journal.Shard) []*peer {
	peers := slices.DeleteFunc(m.living(), func(p *peer) bool { return !p.Shards[name].Standby })
	if len(peers) == 0 {
		return nil
	}
	turn := 0
	for other := range m.seats {
		if other < name {
			turn = (turn + 1) % len(peers)
		}
	}
	peers = slices.Concat(peers[turn:], peers[:turn])
	slices.SortStableFunc(peers, func(a, b *peer) int { return cmp.Compare(a.owned(), b.owned()) })
	return peers
}

func (p *peer) owned() (n int) {
	for _, theirs := range p.Shards {
		if theirs.Claim.Epoch != 0 {
			n++
		}
	}
	return n
}
