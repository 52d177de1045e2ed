package controlling

import (
	"slices"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/internal/step"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// Update acts on a member's new settings.
func (m Machine) Update(member *call.Member, update *events.Updated) {
	if update.Moved {
		m.remind("6.3.5.2.2", step.Only(member.ID))
	}
	if !update.ImplicitRequest {
		m.Rerank()
		return
	}
	m.regrade()
	m.requestOnUpgrade(m.Implicit(member, m.Config().PreemptPriority))
}

// Rerank gives each burst and request the level that signalling now allows it (4.1.1.4).
func (m Machine) Rerank() {
	moved := m.regrade()
	if len(moved) == 0 {
		return
	}
	m.arbitrate()
	for _, party := range moved {
		m.tellPosition("4.1.1.4", party)
	}
}

// regrade changes the ranks, and returns the queued parties whose rank changed.
func (m Machine) regrade() (moved []events.Party) {
	m.Under("4.1.1.4")
	for i := range m.Floor.Talkers {
		m.Regrade(&m.Floor.Talkers[i].Request)
	}
	for i := range m.Floor.Held {
		m.Regrade(&m.Floor.Held[i])
	}
	for _, r := range slices.Clone(m.Floor.Queue) {
		if m.Regrade(&r) {
			m.Enqueue(r)
			moved = append(moved, r.Party)
		}
	}
	return moved
}

// requestOnUpgrade takes the implicit request that comes with an upgrade (6.3.5.3.9, 6.3.5.4.8).
func (m Machine) requestOnUpgrade(in *step.Inbound) {
	r := in.Sender
	switch t := m.Floor.Talker(r.Party); {
	case m.initialising():
		m.hold(in)
	case t != nil && t.Revoked != 0:
		m.Under("6.3.4.4.12")
		t.Declared = true
	case t != nil:
		m.talkerRequests(t)
	case m.receiveOnly(in.From) && m.idle():
		m.deny("6.3.4.3.3", &r, mcpt.DenyReceiveOnly)
	case m.receiveOnly(in.From):
		m.deny("6.3.5.4.4", &r, mcpt.DenyReceiveOnly)
	case m.idle():
		m.requestWhileIdle("6.3.4.3.6", r)
	default:
		r.Declared = true
		m.contest("6.3.4.4.12", r)
	}
}

// takeUpDeclared makes the request of a radio that declared an emergency while
// it was being revoked, now that its burst has ended. It is first told how the
// floor stands, since it takes no Granted until its Release is answered (6.2.4.6.8).
func (m Machine) takeUpDeclared() {
	for i := range m.Before().Talkers {
		was := &m.Before().Talkers[i]
		member := m.Roster.Find(was.Party.Participant)
		if !was.Declared || m.Floor.Talker(was.Party) != nil || member == nil || member.Leaving {
			continue
		}
		r := m.requestAnew(was)
		m.AnnounceTo("6.3.4.4.12", &r)
		if m.idle() && len(m.Floor.Queue) == 0 {
			m.enterTaken(r, fromQueue)
			continue
		}
		m.await("6.3.4.4.12", r)
	}
}

// requestAnew returns the request of a talker that wants the floor again.
func (m Machine) requestAnew(t *events.Talker) events.Request {
	member := m.Roster.Find(t.Party.Participant)
	r := t.Request
	r.Overriding = false
	r.Declared = member.Role == events.Radio && member.Upgrade != ""
	r.Queueing = member.Queueing
	if r.Party.Path != "" {
		r.Queueing = r.Track.Queueing
		r.OwnSSRC = new(t.AudioSSRC)
	}
	return r
}
