package audit

import (
	"cmp"
	"math"
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

const (
	// trailing is how long voice may follow the message that ended its burst, since the two use different ports.
	trailing = 200 * millisecond

	// askAgain is the longest pause between the Requests of one press.
	askAgain = 500 * millisecond

	// The defaults of T203, and of T206 and T207 together (11.1.2).
	endOfMedia  = 4000 * millisecond
	longestTurn = 30_000 * millisecond
)

// arbitration is what following an off-network call finds.
type arbitration struct {
	turns    []*turn
	terms    []*term
	waits    []*Wait
	granted  *turn // the latest
	voiced   bool  // the capture has some of its RTP
	callType events.CallType

	standard, split int // messages that only one design explains
}

// turn is an off-network burst.
type turn struct {
	Burst
	peer    *peer
	grantor *peer // nil if it took the floor itself
	rank    rank

	offered events.Time // when it was last granted
	shown   stamp       // when its messages first show that it held the floor
	alive   events.Time // when the radio last showed that it did
	voice   run         // the first and last packets, if any
	retaken events.Time // when the grantor gave up on it
	ongoing bool
}

func (t *turn) voiced() bool { return t.voice.first.frame != 0 }

// untouched reports whether a grant has yet to be taken up.
func (t *turn) untouched() bool { return t.grantor != nil && t.alive == 0 }

// conduct is where a radio stands.
type conduct struct {
	unheard []run
	turn    *turn // the latest
	gave    *turn // its latest grant to another, while it may still repeat that
	term    *term // the latest

	known     bool        // it has asked or been granted
	stopped   events.Time // when its own message last ended a burst
	released  events.Time // when it sent a Release as a talker, if that was its latest message
	asked     events.Time // the first Request that is still to be settled
	lastAsked events.Time
	claim     rank
	wait      *Wait
}

// rank orders requests by type of call, and then by priority (7.2.1.2).
type rank int

func rankOf(m *mcpt.Message) rank {
	urgency := max(2*count(m.Has(mcpt.EmergencyCall)), count(m.Has(mcpt.ImminentPerilCall)))
	return rank(urgency<<8 | int(m.Priority.Value))
}

func (p *peer) talking() bool { return p.turn != nil && p.turn.ongoing }

// follow finds a call's bursts. It takes each radio at its word, since those
// that cannot hear each other have floors of their own.
func (c *peerCall) follow(captureEnd events.Time) {
	c.callType = events.Normal
	for _, p := range c.peers {
		p.unheard = slices.Clone(p.voice)
	}
	for _, s := range c.said {
		p, m := s.sender, s.decode()
		c.hear(p, s.stamp)
		if m.Has(mcpt.BroadcastCall) {
			c.callType = events.Broadcast
		}
		released := p.released
		p.released = 0
		switch s.kind {
		case mcpt.Request:
			c.request(s, &m)
		case mcpt.Release:
			c.release(s, &m, released)
		case mcpt.Taken, mcpt.Granted:
			c.grant(s, &m)
		case mcpt.Deny, mcpt.PositionInfo:
			c.answer(s, &m)
		case mcpt.PositionRequest:
			c.standard++
		}
	}
	for _, p := range c.peers {
		c.hear(p, stamp{at: math.MaxInt64})
		if p.talking() && !c.outlasts(p.turn, captureEnd) {
			c.lapse(p.turn)
		}
	}
	slices.SortStableFunc(c.turns, func(x, y *turn) int { return cmp.Compare(x.Start, y.Start) })
}

// design returns the design that explains more of the traffic.
func (c *peerCall) design() (events.Design, Basis) {
	switch {
	case c.split > c.standard:
		return events.SplitRoles, FromTraffic
	case c.standard > c.split:
		return events.OffNetwork, FromTraffic
	}
	return events.OffNetwork, ByDefault
}

// hear takes in a radio's voice up to a message.
func (c *peerCall) hear(p *peer, until stamp) {
	for len(p.unheard) > 0 && p.unheard[0].first.at < until.at {
		r := p.unheard[0]
		if r.last.at > until.at {
			r.last, p.unheard[0].first = until, until
		} else {
			p.unheard = p.unheard[1:]
		}
		if t := p.turn; p.talking() && r.first.at.Sub(max(t.alive, t.offered)) > endOfMedia {
			c.lapse(t)
		}
		if !p.talking() {
			// A few packets behind the capture's first traffic trail a message that it missed.
			remnant := r == p.voice[0] && r.first.at > c.start && r.last.at.Sub(c.start) <= trailing
			if remnant || p.stopped != 0 && r.last.at.Sub(p.stopped) <= trailing {
				continue
			}
			c.begin(p, r.first).Inferred = true
		}
		t := p.turn
		t.voice, t.alive = run{cmp.Or(t.voice.first, r.first), r.last}, max(t.alive, r.last.at)
	}
}

func (c *peerCall) begin(p *peer, at stamp) *turn {
	t := &turn{Burst: Burst{Frame: at.frame, Start: at.at}, peer: p, rank: p.claim, shown: at, ongoing: true}
	p.turn, p.gave, p.term = t, nil, &term{peer: p, turn: t}
	c.turns, c.terms = append(c.turns, t), append(c.terms, p.term)
	return t
}

func (t *turn) finish(at events.Time, how Ending) {
	t.End, t.Ending, t.ongoing = max(at, t.Start), how, false
}

// stop ends a burst at its talker's own message.
func (p *peer) stop(at events.Time, how Ending) {
	p.turn.alive, p.stopped = at, at
	p.turn.finish(at, how)
}

// lapse ends a burst that no message ended, at the last sign of it.
func (c *peerCall) lapse(t *turn) {
	switch {
	case t.untouched() && (c.voiced || t.retaken != 0):
		t.finish(max(t.retaken, t.offered), Unused)
	case t.voiced():
		t.finish(t.alive, BySilence)
	default:
		t.finish(t.alive, Unseen)
	}
}

func (c *peerCall) outlasts(t *turn, captureEnd events.Time) bool {
	switch {
	case t.voiced():
		return captureEnd.Sub(t.alive) <= buffered
	case c.granted != nil && t != c.granted, t.untouched() && t.retaken != 0:
		return false
	case c.voiced:
		return captureEnd.Sub(max(t.alive, t.offered)) <= endOfMedia
	}
	return captureEnd.Sub(t.Start) <= longestTurn+endOfMedia
}

// settle ends a radio's request.
func (p *peer) settle(at events.Time, granted bool) {
	if p.wait != nil {
		p.wait.End, p.wait.Granted = at, granted
	}
	p.asked, p.wait = 0, nil
}

func (c *peerCall) request(s saying, m *mcpt.Message) {
	p := s.sender
	if t := p.turn; p.talking() {
		switch {
		case mcpt.Is(m.Priority, math.MaxUint8) && p.claim != rankOf(m):
			t.alive = s.at // one server tells another to stop (split 7.3.3.2.4)
			return
		case s.at.Sub(t.offered) <= together, t.voiced() && len(p.unheard) > 0 && p.unheard[0].first.at.Sub(t.alive) <= voicePause:
			return // it crossed the grant, or the radio talks on
		}
		c.lapse(t)
	}
	if p.asked == 0 || p.wait == nil && s.at.Sub(p.lastAsked) > askAgain {
		p.asked = s.at
	}
	p.known, p.lastAsked, p.claim = true, s.at, rankOf(m)
	p.Queueing = p.Queueing || m.Has(mcpt.QueueingSupported)
}

// release takes a talker's Release, which has a Floor Indicator outside a
// broadcast (7.2.3.5.5), or the withdrawal of a request or of a grant.
func (c *peerCall) release(s saying, m *mcpt.Message, previous events.Time) {
	p, asTalker := s.sender, m.Indicator.Present
	if asTalker {
		c.split += count(previous != 0 && s.at.Sub(previous) <= together) // split 7.3.3.3.2
		p.released = s.at
	}
	if !p.known && p.turn == nil && asTalker { // it was talking when the capture began
		shown := s.stamp
		if p.term != nil {
			shown, p.term.replaced = p.term.first, true
		}
		t := c.begin(p, shown)
		t.Start, t.Inferred = c.start, true
	}
	switch t := p.turn; {
	case p.talking() && t.untouched() && !asTalker && (t.retaken != 0 || s.at.Sub(t.offered) <= endOfMedia):
		t.finish(cmp.Or(t.retaken, s.at), Unused)
	case p.talking():
		p.stop(s.at, ByRelease)
	case p.gave != nil && p.asked == 0 && (asTalker || p.gave.ongoing && p.gave.untouched() && s.at.Sub(p.gave.offered) > trailing):
		p.gave.retaken, p.gave = s.at, nil // 7.2.3.7.6
		c.rule(s)
	}
	p.settle(s.at, false)
}

// grant takes a Taken or a Granted.
func (c *peerCall) grant(s saying, m *mcpt.Message) {
	from, to := s.sender, s.grantee
	c.hear(to, s.stamp)
	for _, entry := range m.Queue.Value {
		c.enqueue(c.bySSRC[entry.SSRC], s.stamp)
	}
	switch given := from.gave; {
	case from == to && to.talking() && !to.turn.Inferred && s.at.Sub(to.turn.offered) <= together:
		return
	case from == to:
		c.standard += count(s.kind == mcpt.Taken)
		c.split += count(s.kind == mcpt.Granted && to.asked != 0) // the standard's originator does not ask (7.2.3.2.2)
	case given != nil && given.peer == to && (given.ongoing || to.asked == 0):
		given.offered = s.at // a repeat (7.2.3.7.3)
		c.rule(s)
		return
	default:
		c.handOver(s)
	}
	if from.gave != nil {
		from.gave.retaken = s.at
	}
	t := to.turn
	if to.talking() && t.Inferred && s.at.Sub(t.Start) <= buffered { // its voice overtook the message
		t.Frame, t.Start, t.shown, t.Inferred = s.frame, s.at, s.stamp, false
	} else {
		if to.talking() {
			c.lapse(t)
		}
		t = c.begin(to, s.stamp)
	}
	if to.asked != 0 && (to.wait != nil || s.at.Sub(to.lastAsked) <= patience) {
		t.Access = s.at.Sub(to.asked)
		t.Waited = c.granted != nil && c.granted.Start > to.asked
	}
	t.Waited = t.Waited || to.wait != nil
	if t.offered, t.rank = s.at, max(t.rank, rankOf(m)); from != to {
		t.grantor, t.GrantedBy, from.gave, from.term.gave = from, from.ID, t, t
	}
	to.known, c.granted = true, t
	to.settle(s.at, true)
}

// handOver ends the burst of a radio that grants the floor to another.
func (c *peerCall) handOver(s saying) {
	from, to := s.sender, s.grantee
	if from.talking() {
		c.standard++ // a split-role server sends a Release first
		from.stop(s.at, ByHandOver)
	}
	if t := from.turn; t != nil && from.gave == nil && s.at.Sub(from.stopped) <= together &&
		to.asked != 0 && to.asked <= from.stopped && to.wait == nil && to.claim > t.rank {
		t.Ending = ByPreemption
	}
	from.known = true
	c.rule(s)
}

// answer takes a Deny or a Queue Position Info.
func (c *peerCall) answer(s saying, m *mcpt.Message) {
	if s.sender.talking() {
		s.sender.turn.alive = s.at
	}
	c.rule(s)
	switch asker := c.byUser[cmp.Or(m.QueuedUser, m.User)]; {
	case asker == nil:
	case s.kind == mcpt.Deny:
		asker.settle(s.at, false)
	case m.QueueInfo.Value.Position != mcpt.NotQueued:
		c.enqueue(asker, s.stamp)
	}
}

// enqueue notes a place in the queue, unless the news of it crossed a withdrawal or a grant.
func (c *peerCall) enqueue(p *peer, at stamp) {
	if p != nil && p.wait == nil && (p.asked != 0 || !p.known) {
		p.wait, p.Queueing = &Wait{Participant: p.ID, Frame: at.frame, Start: at.at}, true
		c.waits = append(c.waits, p.wait)
	}
}
