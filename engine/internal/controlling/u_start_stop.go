package controlling

import (
	"slices"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/internal/step"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// Join starts the machine towards a new member (6.3.5.2.2).
func (m Machine) Join(member *call.Member, claims []events.Claim) {
	m.Under("6.3.5.2.2")
	var brought []events.Request
	for i := range claims {
		brought = append(brought, m.claimed(member, &claims[i]))
	}
	if m.initialising() {
		m.enterInitiating(member, brought)
		return
	}
	told := m.beginRemoteAmbient(member) || m.grantOriginator()
	m.settleClaims(brought)
	if member.ImplicitRequest && !m.Config().RemoteInitiated && m.Silent(member) {
		m.requestOnJoining(member)
	}
	// Step 2b has no Idle for the radio that begins a call. Others get one all the same, as they
	// always have, but not one whose SRTCP is set up by the SDP answer that it has yet to get.
	awaitsAnswer := m.alone() && member.SRTCP != nil && member.ProtectedSSRC() == nil
	if !told && len(m.Floor.Held) == 0 && !awaitsAnswer {
		m.Announce("6.3.5.2.2", step.Only(member.ID).And(m.Bystander), nil)
	}
	if t := m.Floor.Talker(member.Party()); t != nil && len(m.Floor.Talkers) > 1 && !t.Overriding {
		m.Retell("6.3.5.2.2", step.Only(member.ID)) // only the others were told whom it talks beside
	}
}

// grantOriginator grants an implicit request that was waiting for a listener,
// and reports whether there was one.
func (m Machine) grantOriginator() bool {
	if len(m.Floor.Held) == 0 || m.alone() {
		return false
	}
	m.enterTaken(m.Floor.Held[0], direct)
	return true
}

// requestOnJoining takes an implicit request (6.3.5.2.2 steps 1 and 3).
// It pre-empts only if the radio has joined upgraded.
func (m Machine) requestOnJoining(member *call.Member) {
	r := m.Implicit(member, 0).Sender
	switch {
	case m.receiveOnly(member):
		m.deny("6.3.5.2.2", &r, mcpt.DenyReceiveOnly)
	case m.alone():
		m.Floor.Held = append(m.Floor.Held, r)
	case m.hasPlace(&r):
		m.enterTaken(r, direct)
	case member.Upgrade != "" || r.Queueing && m.Config().Mode != events.CutIn:
		m.await("6.3.5.2.2", m.Implicit(member, m.Config().PreemptPriority-1).Sender)
	}
}

// Leave is release step 1 for a member that has been marked as leaving: it
// gives up its requests and bursts, and those of the radios behind it
// (6.3.5.8.2, 6.3.4.4.11, 6.3.6.3.8).
func (m Machine) Leave(member *call.Member) {
	m.Under("6.3.5.8.2")
	made := func(r events.Request) bool { return r.Party.Participant == member.ID }
	m.Floor.Queue = slices.DeleteFunc(m.Floor.Queue, made)
	m.Floor.Held = slices.DeleteFunc(m.Floor.Held, made)
	for _, t := range slices.Backward(slices.Clone(m.Floor.Talkers)) {
		switch {
		case !made(t.Request):
		case t.Overriding:
			m.endBurst("6.3.6.3.8", t.Party)
		default:
			m.endBurst("6.3.4.4.11", t.Party)
		}
	}
	m.StopWhere("6.3.5.8.2", func(t events.Timer) bool { return t.Party.Participant == member.ID })
	m.endRemoteAmbient()
}
