package controlling

import (
	"slices"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/internal/step"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// enterInitiating keeps what a member brings to a temporary group until every
// group has answered (6.3.5.10.2, 6.3.4.8.3).
func (m Machine) enterInitiating(member *call.Member, claims []events.Request) {
	m.Under("6.3.4.8.3")
	for _, r := range claims {
		m.keepHeld(r)
	}
	if member.ImplicitRequest {
		m.hold(m.Implicit(member, m.Config().PreemptPriority-1))
	}
}

// hold keeps an implicit request, to be weighed against the claims.
func (m Machine) hold(in *step.Inbound) {
	if m.receiveOnly(in.From) {
		m.deny("6.3.5.2.2", &in.Sender, mcpt.DenyReceiveOnly)
		return
	}
	m.Dequeue(in.Sender.Party)
	m.keepHeld(in.Sender)
}

// keepHeld holds a request. If too many are held, the lowest and latest is answered now, as it could never win.
func (m Machine) keepHeld(r events.Request) {
	m.Floor.Held = append(m.Floor.Held, r)
	if len(m.Floor.Held) <= step.MaxHeld {
		return
	}
	lowest := 0
	for i := range m.Floor.Held {
		if m.Floor.Held[i].Rank.Compare(m.Floor.Held[lowest].Rank) <= 0 {
			lowest = i
		}
	}
	loser := m.Floor.Held[lowest]
	m.Floor.Held = slices.Delete(m.Floor.Held, lowest, lowest+1)
	if loser.Party.Path != "" {
		m.revokeClaim(&loser)
		return
	}
	m.await("6.3.5.10.5", loser)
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
// repeat of a held request leaves that one standing, as urgent as the repeat says.
func (m Machine) requestWhileInitiating(in *step.Inbound) {
	r := in.Sender
	for i := range m.Floor.Held {
		if held := &m.Floor.Held[i]; held.Party == r.Party {
			m.Grade(held, held.Rank.Priority, step.Asked(&r))
			m.Discard("6.3.5.10.5")
			return
		}
	}
	switch {
	case m.receiveOnly(in.From):
		m.deny("6.3.5.10.5", &r, mcpt.DenyReceiveOnly)
	case m.alreadyQueued(&r):
		m.repeatedRequest("6.3.5.10.5", &r)
	default:
		m.await("6.3.5.10.5", r)
	}
}
