package controlling

import (
	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/internal/step"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// enterInitiating keeps what a member brings to a temporary group until every
// group has answered (6.3.5.10.2, 6.3.4.8.3).
func (m Machine) enterInitiating(member *call.Member, claims []events.Request) {
	m.Under("6.3.4.8.3")
	m.Floor.Held = append(m.Floor.Held, claims...)
	if member.ImplicitRequest {
		m.hold(m.Implicit(member, m.Config().PreemptPriority-1, member.Upgrade))
	}
}

// hold keeps an implicit request, to be weighed against the claims.
func (m Machine) hold(in *step.Inbound) {
	if m.receiveOnly(in.From) {
		m.deny("6.3.5.2.2", &in.Sender, mcpt.DenyReceiveOnly)
		return
	}
	m.Dequeue(in.Sender.Party)
	m.Floor.Held = append(m.Floor.Held, in.Sender)
}

// receiveWhileInitiating is 'U: not permitted and initiating' (6.3.5.10).
func (m Machine) receiveWhileInitiating(in *step.Inbound) {
	switch in.Type {
	case mcpt.Request:
		m.requestWhileInitiating(in)
	case mcpt.Release:
		m.Acknowledge("6.3.5.10.7", in)
		m.Under("6.3.5.10.7")
		m.Dequeue(in.Sender.Party)
	case mcpt.PositionRequest:
		m.positionRequested(in)
	default:
		m.Discard("6.3.5.1")
	}
}

// requestWhileInitiating queues a request that can be queued (6.3.5.10.5). The
// repeat of a held request leaves that one standing.
func (m Machine) requestWhileInitiating(in *step.Inbound) {
	r := in.Sender
	for i := range m.Floor.Held {
		if m.Floor.Held[i].Party == r.Party {
			m.Discard("6.3.5.10.5")
			return
		}
	}
	switch {
	case m.receiveOnly(in.From):
		m.deny("6.3.5.10.5", &r, mcpt.DenyReceiveOnly)
	case m.alreadyQueued(&r):
		m.sendPosition("6.3.5.10.5", &r)
	default:
		m.queueOrDeny("6.3.5.10.5", r)
	}
}
