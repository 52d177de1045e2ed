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
	case m.beatSoon <- struct{}{}:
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
		case <-m.beatSoon:
		}
	}
}

func (m *Member) nextBeat() beat {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.noteOwnStall()
	b := beat{Node: m.Node, Run: m.runID, Stamp: time.Since(m.started), Drained: m.drained, Shards: map[journal.Shard]shardReport{}}
	b.About = aboutSelf(&m.Parts)
	b.Size = m.Size
	for name, s := range m.shards {
		b.Shards[name] = s.report()
	}
	m.peers[m.Node] = &peer{beat: b, heard: time.Now()}
	return b
}

// noteOwnStall notices, by its own late heartbeat, that this process has been paused.
// The silence of others in that time says nothing about them. The lock is held.
func (m *Member) noteOwnStall() {
	if self := m.peers[m.Node]; self != nil && time.Since(self.heard) > m.Delay/2 {
		m.stallEnded = time.Now()
	}
}

// hearBeat notes a node's heartbeat, this node's own too, and answers an owner.
func (m *Member) hearBeat(b *beat, _ string) {
	if b.Node == m.Node && b.Run != m.runID {
		m.Parts.Logger.Error("another process has this node's name; each needs its own", "node", m.Node)
		return
	}
	m.hearAbout(b)
	if answer := m.witnessBeat(b); len(answer.Backed)+len(answer.Refused) > 0 {
		publish(m.conn, subjectOf(b.Node, echoKind), answer)
	}
}

// witnessBeat gives a heartbeat to the witness of each shard that it mentions, and collects their answers.
func (m *Member) witnessBeat(b *beat) echo {
	answer := echo{
		Node: m.Node, Run: b.Run, Stamp: b.Stamp, Delay: m.Delay, Size: m.Size,
		Backed: map[journal.Shard]events.Epoch{}, Refused: map[journal.Shard]events.Epoch{},
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	now := time.Now()
	if b.Node != m.Node && (m.peers[b.Node] != nil || len(m.peers) < MaxNodes) {
		m.peers[b.Node] = &peer{beat: *b, heard: now}
	}
	for name, theirs := range b.Shards {
		s := m.addShard(name, nil)
		if s == nil {
			continue
		}
		from := beatID{run: b.Run, stamp: b.Stamp}
		if theirs.Claim.Epoch == 0 {
			released := s.witness.release(from)
			if released && s.ownership != nil {
				m.beatNow() // the previous owner has stopped, so the witnesses can back this node now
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
		s.wakeOwnership()
	}
	return answer
}

// hearEcho lengthens this node's leases.
func (m *Member) hearEcho(e *echo, _ string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for name, s := range m.shards {
		o := s.ownership
		if o == nil || e.Run != m.runID {
			continue
		}
		if e.Backed[name] == o.claim.Epoch {
			o.lease.back(e, m.quorum())
			s.wakeOwnership()
		}
		if e.Refused[name] == o.claim.Epoch {
			o.refused = true
		}
	}
}

// hearPoll votes for a takeover if this node has lost the owner too.
func (m *Member) hearPoll(p *poll, replyTo string) {
	m.mu.Lock()
	m.noteOwnStall()
	s := m.shards[p.Shard]
	mayVote := s != nil && p.Node != m.Node && time.Since(m.stallEnded) >= m.Delay
	agrees := mayVote && s.witness.vote(p.Epoch, time.Now())
	m.mu.Unlock()
	if agrees {
		publish(m.conn, replyTo, vote{Node: m.Node, Size: m.Size})
	}
}

// living returns the nodes heard within the takeover delay, in order of name. The lock is held.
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
		theirs := p.Shards[name]
		if theirs.Serving && (owner == nil || theirs.Claim.Epoch > owner.Shards[name].Claim.Epoch) {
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
	// Rotate the nodes by the shard's place among all shards.
	turn := 0
	for other := range m.shards {
		if other < name {
			turn = (turn + 1) % len(peers)
		}
	}
	peers = slices.Concat(peers[turn:], peers[:turn])
	slices.SortStableFunc(peers, func(a, b *peer) int { return cmp.Compare(a.owned(), b.owned()) })
	return peers
}

// owned counts the shards that the node owns.
func (p *peer) owned() (n int) {
	for _, theirs := range p.Shards {
		if theirs.Claim.Epoch != 0 {
			n++
		}
	}
	return n
}
