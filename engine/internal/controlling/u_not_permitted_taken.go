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
	r := in.Sender
	victims, entitled := m.displaced(&r, r.Rank.Level)
	switch {
	case m.receiveOnly(in.From):
		m.deny("6.3.5.4.4", &r, mcpt.DenyReceiveOnly)
	case m.Config().Mode == events.CutIn:
		m.cutIn(r)
	case m.hasPlace(&r):
		m.enterTaken(r, direct)
	case m.alreadyQueued(&r):
		m.repeatedRequest(&r)
	case m.outranksTalker(&r) && m.waitingAtOrAbove(&r) == 0:
		m.enterDualTaken(r, direct)
	case entitled && m.Config().Mode == events.MultiTalker:
		m.preempt("6.3.4.4.7a", r, victims)
	case entitled:
		m.preempt("6.3.4.4.7", r, victims)
	default:
		m.queueOrDeny("6.3.5.4.4", r)
	}
}

func (m Machine) alreadyQueued(r *events.Request) bool {
	i := m.Floor.Place(r.Party)
	return i >= 0 && m.Floor.Queue[i].Rank == r.Rank
}

// repeatedRequest leaves a request in its place (6.3.5.4.4 step 4).
func (m Machine) repeatedRequest(r *events.Request) {
	if !r.Queueing {
		m.Discard("6.3.5.4.4")
		return
	}
	m.sendPosition("6.3.5.4.4", r)
}

// releaseWithoutFloor withdraws any request and says how the floor stands
// (6.3.5.3.7, 6.3.5.4.5, 6.3.5.7.4).
func (m Machine) releaseWithoutFloor(clause events.Clause, in *step.Inbound) {
	m.Acknowledge(clause, in)
	m.Under(clause)
	m.Dequeue(in.Sender.Party)
	m.AnnounceTo(clause, &in.Sender)
	if !m.idle() {
		m.serveQueue()
	}
}

// voiceWhileTaken revokes a radio that talks over the talker (6.3.5.4.6).
func (m Machine) voiceWhileTaken(from *call.Member) { m.RevokeUnpermitted("6.3.5.4.6", from) }

// positionRequested answers a Queue Position Request, and keeps the asker up to date from then on (6.3.5.4.7).
func (m Machine) positionRequested(in *step.Inbound) {
	if i := m.Floor.Place(in.Sender.Party); i >= 0 {
		m.Floor.Queue[i].Watching = m.Floor.Queue[i].Queueing
	}
	m.sendPosition("6.3.5.4.7", &in.Sender)
}
