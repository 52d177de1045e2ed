package controlling

import (
	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/internal/step"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// Create begins the general machine (6.3.4.2.2).
func (m Machine) Create() {
	if m.Config().Temporary {
		m.enterInitialising()
		return
	}
	m.Under("6.3.4.2.2")
	m.Start("6.3.4.2.2", events.Inactivity, step.WholeCall)
}

// enterIdle announces a floor that the queue has left idle, unless that has been done (6.3.4.3.2).
func (m Machine) enterIdle() {
	if !m.idle() || m.Runs(events.RepeatIdle, step.WholeCall) {
		return
	}
	m.Send("6.3.4.3.2", m.listening, m.Message(mcpt.Idle, 0))
	m.StartCounting("6.3.4.3.2", events.RepeatIdle, step.WholeCall, 1)
	m.Start("6.3.4.3.2", events.Inactivity, step.WholeCall)
}

// listening is the audience of Idle and of a plain Taken: 6.3.5.7 forwards
// neither to a radio that sends voice without permission.
func (m Machine) listening(member *call.Member) bool { return !m.SendsMedia(member) }

// requestWhileIdle grants the floor unless nobody could hear it. It serves an
// explicit request (6.3.4.3.3) and the implicit one of an upgrade (6.3.4.3.6).
func (m Machine) requestWhileIdle(clause events.Clause, r events.Request) {
	if m.alone() {
		m.deny(clause, &r, mcpt.DenyOnlyOneParticipant)
		return
	}
	m.Stop(clause, step.WholeCall, events.Inactivity, events.RepeatIdle)
	m.enterTaken(r, direct)
}

// deny refuses a request, and with it any earlier one by the same party.
func (m Machine) deny(clause events.Clause, r *events.Request, cause mcpt.Cause) {
	m.Answer(clause, r, m.Refusal(mcpt.Deny, cause, 0))
	m.Dequeue(r.Party)
}

// repeatIdle sends Idle again when T7 expires, C7 times in all (6.3.4.3.4).
func (m Machine) repeatIdle(sent events.Count) {
	if sent < m.Config().Counters.C7 {
		m.Send("6.3.4.3.4", m.listening, m.Message(mcpt.Idle, 0))
		m.StartCounting("6.3.4.3.4", events.RepeatIdle, step.WholeCall, sent+1)
	}
}

// inactivityExpired leaves it to the signalling plane to end the call (6.3.4.3.5).
func (m Machine) inactivityExpired() {
	m.Notify("6.3.4.3.5", events.Inactive, step.WholeCall)
	m.Start("6.3.4.3.5", events.Inactivity, step.WholeCall)
}
