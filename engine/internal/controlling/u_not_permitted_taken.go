package controlling

import (
	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/internal/step"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// receiveWhileTaken is 'U: not permitted and Floor Taken' (6.3.5.4).
func (m Machine) receiveWhileTaken(in *step.Inbound) {
	switch in.Type {
	case mcpt.Request:
		m.requestOfTakenFloor(in)
	case mcpt.Release:
		m.releaseWithoutFloor("6.3.5.4.5", in)
	case mcpt.PositionRequest:
		m.positionRequested(in)
	case mcpt.QueuedRequests:
		m.receiveCancel("6.3.5.4.12", in)
	default:
		m.Discard("6.3.5.1")
	}
}

// requestOfTakenFloor is 6.3.5.4.4, with its overlapping paragraphs put in order.
func (m Machine) requestOfTakenFloor(in *step.Inbound) {
	if m.receiveOnly(in.From) {
		m.deny("6.3.5.4.4", &in.Sender, mcpt.DenyReceiveOnly)
		return
	}
	m.contest("6.3.5.4.4", in.Sender)
}

// contest grants a request at once if nobody need first stop for it, and otherwise lets it wait.
func (m Machine) contest(clause events.Clause, r events.Request) {
	switch {
	case m.mayCutIn(&r):
		m.cutIn(r)
	case m.hasPlace(&r):
		m.enterTaken(r, direct)
	case m.alreadyQueued(&r):
		m.repeatedRequest(clause, &r)
	case !r.Declared && m.mayOverride(&r):
		m.enterDualTaken(r, direct)
	default:
		m.await(clause, r)
	}
}

func (m Machine) alreadyQueued(r *events.Request) bool {
	i := m.Floor.Place(r.Party)
	return i >= 0 && step.Repeats(r, &m.Floor.Queue[i])
}

// repeatedRequest leaves a request in its place (6.3.5.4.4 step 4), with any urgency that the repeat adds.
func (m Machine) repeatedRequest(clause events.Clause, r *events.Request) {
	waiting := &m.Floor.Queue[m.Floor.Place(r.Party)]
	m.Under(clause)
	waiting.Urgency = r.Urgency
	switch {
	case r.Declared:
		waiting.Declared = true
		m.arbitrate()
	case !r.Queueing:
		m.Discard(clause)
	}
	m.tellPosition(clause, r.Party)
}

// releaseWithoutFloor withdraws any request and says how the floor stands
// (6.3.5.3.7, 6.3.5.4.5, 6.3.5.7.4).
func (m Machine) releaseWithoutFloor(clause events.Clause, in *step.Inbound) {
	m.Acknowledge(clause, in)
	m.Under(clause)
	m.Dequeue(in.Sender.Party)
	m.AnnounceTo(clause, &in.Sender)
}

// voiceWhileTaken revokes a radio that talks over the talker (6.3.5.4.6).
func (m Machine) voiceWhileTaken(from *call.Member) { m.RevokeUnpermitted("6.3.5.4.6", from) }

// positionRequested answers a Queue Position Request, and keeps the asker up to date from then on (6.3.5.4.7).
func (m Machine) positionRequested(in *step.Inbound) {
	i := m.Floor.Place(in.Sender.Party)
	if i >= 0 {
		m.Floor.Queue[i].Watching = m.Floor.Queue[i].Queueing
	}
	m.sendPosition("6.3.5.4.7", &in.Sender, i)
}
