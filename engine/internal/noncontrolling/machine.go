// Package noncontrolling is the non-controlling function of TS 24.380 6.5: a
// group whose floor is controlled elsewhere, as part of a temporary group. It
// is pure.
//
// It decides no grants. Its floor is a mirror of what the controlling function
// has said: a local talker is in 'P: has permission' (6.5.5.4) and every other
// radio in 'P: has no permission' (6.5.5.3). Talkers elsewhere are parties of
// the controlling function, and the queue is the passive queue.
package noncontrolling

import (
	"slices"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/internal/step"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// Machine applies one event to a call whose floor is controlled elsewhere.
type Machine struct{ *step.Step }

// Create begins a call that waits for its controlling function (6.5.2.2).
func (m Machine) Create() { m.Under("6.5.2.2") }

// Receive handles a floor message.
func (m Machine) Receive(in *step.Inbound) {
	if in.From.Role == events.Controlling {
		m.receiveFromController(in)
		return
	}
	m.receiveFromRadio(in)
}

// Voice revokes a radio that sends without permission (6.5.5.3.9).
func (m Machine) Voice(from *call.Member, _ mcpt.SSRC) {
	if from.Role == events.Radio && m.Silent(from) {
		m.RevokeUnpermitted("6.5.5.3.9", from)
	}
}

// Expire handles T8, the only timer here.
func (m Machine) Expire(run *events.Running) { m.RepeatUnpermitted("6.5.5.3.9", run) }

// Join adds a radio (6.5.5.2.2) or, as step 2 of a merge, the controlling
// function, which is sent every request that has been waiting (6.5.2.3.3).
func (m Machine) Join(member *call.Member, _ []events.Claim) {
	if member.Role == events.Controlling {
		m.Under("6.5.2.3.3")
		for _, r := range slices.Clone(m.Floor.Queue) {
			m.forwardRequest("6.5.2.3.3", r)
		}
		return
	}
	if member.ImplicitRequest {
		m.forwardRequest("6.5.4.2", m.Implicit(member, 0, member.Upgrade).Sender)
		return
	}
	m.Announce("6.5.5.2.2", step.Only(member.ID), nil)
}

// Update acts on a member's new settings.
func (m Machine) Update(member *call.Member, update *events.Updated) {
	if update.Moved && m.Silent(member) {
		m.Announce("6.5.5.2.2", step.Only(member.ID), nil)
	}
	if update.ImplicitRequest {
		m.forwardRequest("6.5.4.2", m.Implicit(member, m.Config().PreemptPriority, member.Upgrade).Sender)
	}
}

// Leave is release step 1 for a member (6.5.5.5.3). What a radio held or had
// asked for is released upstream. With the controlling function goes every talker.
func (m Machine) Leave(member *call.Member) {
	if member.Role == events.Controlling {
		m.Upstream = call.Upstream{}
		m.Floor.Held = nil
		m.keepTalkers("6.5.4.14", func(*events.Talker) bool { return false })
		m.Announce("6.5.4.14", step.Everyone, nil)
		return
	}
	held := m.unanswered()
	for _, t := range m.Floor.Talkers {
		held = append(held, t.Request)
	}
	for _, r := range held {
		if r.Party.Participant == member.ID {
			m.sendUp("6.5.5.5.3", &r, mcpt.Message{Type: mcpt.Release})
			m.Dequeue(r.Party)
			m.RemoveTalker("6.5.5.5.3", r.Party)
		}
	}
	if m.Controller() == nil {
		m.PromoteLoneOverrider()
	}
	m.StopWhere("6.5.5.5.3", func(t events.Timer) bool { return t.Party.Participant == member.ID })
}

// Split parts from the controlling function, leaving the local talkers and the
// passive queue for the call to control itself (6.5.4.16, 6.5.5.3.11, 6.5.5.4.8).
func (m Machine) Split() {
	m.keepTalkers("6.5.4.16", m.local)
	m.Upstream = call.Upstream{}
	m.Floor.Held = nil
	m.Roster = slices.DeleteFunc(slices.Clone(m.Roster), func(member *call.Member) bool { return member.Role == events.Controlling })
}

// Resume repeats how the floor stands to those who are not talking.
func (m Machine) Resume() { m.Announce("6.5.4.9", m.Silent, nil) }

// Rerank has nothing to do: ranks are the controlling function's business.
func (m Machine) Rerank() {}

// Settle has nothing to do: positions come from the controlling function.
func (m Machine) Settle() {}
