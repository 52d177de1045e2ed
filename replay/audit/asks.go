package audit

import (
	"cmp"
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// ask is a radio's message that awaits its answer.
type ask struct {
	*step
	wantsAck bool
	done     bool
	arrived  bool          // another message in its datagram was answered, so the server had it
	repeated bool          // a later copy was answered in its place
	due      events.Clause // the clause that requires an answer, if any does
	pressed  events.Time   // when the first of a Request's repeats was sent
}

// receive takes a message from a radio.
func (j *judge) receive(m *mcpt.Message) {
	p := j.now.party
	if m.Type != mcpt.Request && m.Type != mcpt.Release && m.Type != mcpt.PositionRequest {
		return
	}
	q := &ask{step: j.now, wantsAck: m.AckRequired, pressed: j.now.at}
	if n := len(p.pending); n > 0 && m.Type == mcpt.Request && p.pending[n-1].kind == mcpt.Request {
		q.pressed = p.pending[n-1].pressed
	}
	if m.Type == mcpt.Release {
		p.released = q.stamp
	}
	if h := p.hold; h != nil && h.wronged && m.Type != mcpt.PositionRequest {
		j.finish(h, q.at, ByRelease)
	}
	if p.lane.heard == 0 {
		return // the capture does not hold the way back
	}
	if j.informed && m.Type != mcpt.PositionRequest {
		q.due = j.decide(q).clause
	}
	if len(p.pending) >= maxPending {
		j.settleAsk(p.pending[0])
	}
	p.pending, j.asks = append(p.pending, q), append(j.asks, q)
}

// first returns a party's oldest unanswered message of a type, or nil.
func (p *party) first(kind mcpt.Type) *ask {
	if i := slices.IndexFunc(p.pending, func(q *ask) bool { return q.kind == kind }); i >= 0 {
		return p.pending[i]
	}
	return nil
}

// answer takes the present step as the answer to a party's message of a type, and returns that or nil.
func (j *judge) answer(p *party, kind mcpt.Type) *ask {
	q := p.first(kind)
	if q == nil {
		return nil
	}
	for _, next := range p.pending[slices.Index(p.pending, q)+1:] {
		if next.kind != kind || j.prompt(q) || next.frame == q.frame {
			break
		}
		q.repeated, q = true, next
	}
	if j.prompt(q) && j.restatedAt < q.at && (kind == mcpt.Request || anyBetween(q.lane.acks, q.at, j.now.at)) {
		for _, other := range p.pending {
			other.arrived = other.arrived || other.frame == q.frame
		}
	}
	j.settleAsk(q)
	if kind == mcpt.Request {
		p.asked = q.stamp
	}
	return q
}

func (j *judge) settleAsk(q *ask) {
	q.done = true
	q.party.pending = slices.DeleteFunc(q.party.pending, func(other *ask) bool { return other == q })
}

// prompt reports whether the present step comes soon enough to be a reaction to a message.
func (j *judge) prompt(q *ask) bool { return j.now.at.Sub(q.at) <= j.reaction }

func (j *judge) acked(q *ask) bool { return anyBetween(q.lane.acks, q.at, q.at.Add(patience)) }

// checkAck looks for the Ack of a Release that the server has answered.
// Unless the answer is surely to that Release, the server may never have had it.
func (j *judge) checkAck(q *ask, surely bool) {
	if !q.wantsAck || j.acked(q) {
		return
	}
	c := charge{rule: MissingAck, clause: j.decide(q).ackClause, weight: absent, stamp: q.stamp, party: q.party}
	if !surely || j.restatedAt >= q.at || j.settings.Role != events.Controlling || j.mayRelay() {
		c.weight = doubtful
	}
	if c.clause != "" {
		j.find(c, "The Release from %v asks for an Ack, and gets none.", q.party)
	}
}

// mayRelay reports whether the server could be a non-controlling function whose
// other side is not in the capture. Its Acks would then come from there (6.5.4).
func (j *judge) mayRelay() bool { return j.bits&mcpt.TemporaryGroup != 0 }

// acknowledged takes the server's Ack. One that nobody asked for shows that the capture lost a Release.
func (j *judge) acknowledged(m *mcpt.Message) {
	p := j.now.party
	if mcpt.Is(m.Acknowledges, mcpt.Release) && j.informed && p.lane.sent > 0 && j.now.at.Sub(p.released.at) > patience {
		j.lost()
	}
}

// unanswered judges a message that the server let pass.
func (j *judge) unanswered(q *ask) {
	p := q.party
	j.settleAsk(q)
	acked := false
	switch q.kind {
	case mcpt.Release:
		q.arrived = q.arrived && !anyBetween(q.lane.news, q.at, q.at.Add(j.reaction))
		acked = q.wantsAck && anyBetween(q.lane.acks, q.at, q.at.Add(j.reaction)) && !anyBetween(q.lane.news, q.at, q.at.Add(patience))
		if p.hold != nil && p.hold.Frame < q.frame && !q.repeated {
			j.givesUp(p, q.at, ByRelease)
		}
	case mcpt.Request:
		// A radio that cannot queue is told nothing while it waits for a revoke (6.3.4.4.7).
		p.waitedAt = q.at
		if p.unpermitted || anyBetween(j.revokes, q.at.Add(-unknownPast), q.at.Add(patience)) || !j.decide(q).answer.Present {
			return
		}
	}
	if q.due == "" || p.Left != 0 && p.Left <= q.at.Add(patience) && !q.repeated {
		return
	}
	c := charge{rule: MissingAnswer, clause: q.due, weight: absent, stamp: q.stamp, party: p}
	switch {
	case q.arrived:
		j.accuse(c, "The %v from %v gets no answer, though another message in the same datagram does.", q.kind, p)
	case acked:
		j.accuse(c, "The Release from %v is acknowledged, but the radio is never told how the floor stands.", p)
	default:
		c.weight = doubtful
		j.accuse(c, "The %v from %v gets no answer. It may not have reached the server.", q.kind, p)
	}
}

// answerReleases takes an announcement as the answer to the Releases of radios without the floor (6.3.5.3.7, 6.3.5.4.5).
func (j *judge) answerReleases(blamed *ask) {
	st := j.now
	for i, each := range st.copies {
		p := each.lane.party
		if i == 0 {
			p = st.party
		}
		if p.hold != nil && !p.hold.wronged || len(p.holds) > 0 && p.holds[len(p.holds)-1].endedBy == st {
			continue
		}
		if q := j.answer(p, mcpt.Release); q != nil {
			j.checkAck(q, j.prompt(q) && (q == blamed || st.solo() && j.broadcasts > 0))
			j.dequeue(p, q.at, false)
			j.knows(p)
		}
		p.unpermitted = false
	}
}

// wait is a place in the queue.
type wait struct {
	Wait
	party    *party
	priority mcpt.Priority
	told     stamp // when it was last confirmed
}

func (j *judge) enqueue(p *party, info mcpt.QueueInfo) {
	if p.wait == nil {
		if len(j.queue) >= maxQueue {
			return
		}
		p.wait = &wait{Wait: Wait{Participant: p.ID, Frame: j.now.frame, Start: j.now.at}, party: p}
		j.waits = append(j.waits, p.wait)
	}
	w := p.wait
	w.priority, w.told = info.Priority, j.now.stamp
	j.queue = slices.DeleteFunc(j.queue, func(other *wait) bool { return other == w })
	j.queue = slices.Insert(j.queue, min(max(int(info.Position), 1)-1, len(j.queue)), w)
}

func (j *judge) dequeue(p *party, at events.Time, granted bool) {
	if w := p.wait; w != nil {
		w.End, w.Granted, p.wait = max(at, w.Start), granted, nil
		j.queue = slices.DeleteFunc(j.queue, func(other *wait) bool { return other == w })
	}
}

// refused takes a Deny or a Queue Position Info.
func (j *judge) refused(m *mcpt.Message) {
	p := j.now.party
	var q *ask
	poll, request := p.first(mcpt.PositionRequest), p.first(mcpt.Request)
	switch {
	case m.Type != mcpt.PositionInfo || poll == nil:
		q = j.answer(p, mcpt.Request)
	case request == nil:
		j.answer(p, mcpt.PositionRequest)
	case !j.prompt(poll) && j.prompt(request):
		j.answer(p, mcpt.Request) // the poll may have been discarded (6.3.5.1)
	default:
		j.answer(p, mcpt.PositionRequest)
		request.due = "" // it could be the answer to either
	}
	queued := m.Type == mcpt.PositionInfo && m.QueueInfo.Value.Position != mcpt.NotQueued
	if p.hold != nil && (queued || m.Type == mcpt.Deny) {
		j.finish(p.hold, j.now.at, Unseen)
		j.lost()
	}
	if q != nil {
		j.compare(q, m)
	}
	if j.knows(p); !queued {
		j.dequeue(p, j.now.at, false)
		return
	}
	if l := p.terms(); l != nil && !l.queueing && q != nil {
		j.accuse(j.charge(QueuedUnasked, "6.3.5.4.4", shown, p), "%v is queued, though it did not negotiate mc_queueing.", p)
	}
	p.waitedAt = j.now.at
	j.enqueue(p, m.QueueInfo.Value)
}

// compare sets the server's answer to a Request beside the engine's, before that answer changes the floor.
func (j *judge) compare(q *ask, got *mcpt.Message) {
	if !j.informed || !j.prompt(q) || len(j.wronged) > 0 || !j.free && len(j.talkers) == 0 ||
		anyBetween(j.revokes, q.at, j.now.at) || q.party.wait != nil {
		return
	}
	p, out := q.party, j.decide(q)
	want := &out.answer.Value
	blamesTalker := mcpt.Is(got.Cause, mcpt.DenyFloorTaken) || got.Type == mcpt.PositionInfo && got.QueueInfo.Value.Position != mcpt.NotQueued
	switch l := p.leg(); {
	case len(j.bursts) == 0 && j.bits&mcpt.TemporaryGroup != 0: // it may be initialising (6.3.4.8)
	case j.free && blamesTalker && !slices.ContainsFunc(j.after(j.now, j.reaction), func(st *step) bool {
		return st.kind == mcpt.Granted || st.kind == mcpt.Taken
	}):
		c := j.charge(FreeFloorRefused, "6.3.4.3.3", unexcused, p)
		c.since = j.idleAt
		j.accuse(c, "%v is %s, though nobody has the floor.", p, fate(got))
	case !out.answer.Present && !out.revokes, got.Type == mcpt.PositionInfo && l != nil && !l.queueing:
	case mcpt.Is(got.Cause, mcpt.DenyOnlyOneParticipant): // the engine is not told who is there
	case out.revokes || want.Type != got.Type:
		would := "revoked the talker"
		if !out.revokes {
			would = fate(want) + " it"
		}
		j.accuse(j.charge(OtherAnswer, cmp.Or(out.clause, "6.3.4.4.7"), lawful, p),
			"%v is %s. With the settings assumed, floorlog would have %s.", p, fate(got), would)
	case got.Type == mcpt.PositionInfo && got.QueueInfo.Value.Position < mcpt.NotQueued && j.queueKnown &&
		got.QueueInfo.Value.Position != want.QueueInfo.Value.Position:
		j.accuse(j.charge(QueueOrder, "4.1.1.4", lawful, p), "%v is put at position %d in the queue, where floorlog would have put it at %d.",
			p, got.QueueInfo.Value.Position, want.QueueInfo.Value.Position)
	}
}

func fate(answer *mcpt.Message) string {
	switch answer.Type {
	case mcpt.Granted:
		return "granted"
	case mcpt.Deny:
		return "denied"
	}
	return "queued"
}
