package controlling

import (
	"github.com/floorlog/floorlog/engine/internal/step"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// enterPendingRevoke tells a talker to stop, and gives it T3 to do so
// (6.3.4.5.2, 6.3.5.6.2). The clause is the one that called for it.
func (m Machine) enterPendingRevoke(clause events.Clause, party events.Party, cause mcpt.Cause) {
	m.Under(clause)
	t := m.Floor.Talker(party)
	t.Revoked = cause
	t.Heard = false
	m.Stop(clause, party, events.EndOfMedia, events.StopTalking, events.RepeatGranted)
	m.sendRevoke("6.3.4.5.2", t)
	if m.Config().Timers.T3 == 0 || m.Config().Mode == events.CutIn {
		m.endBurst("6.3.4.5.5", party)
		return
	}
	m.Start("6.3.4.5.2", events.StopTalkingGrace, party)
	m.StartCounting("6.3.5.6.2", events.RepeatRevoke, party, 1)
}

func (m Machine) sendRevoke(clause events.Clause, t *events.Talker) {
	m.Answer(clause, &t.Request, m.Refusal(mcpt.Revoke, t.Revoked, step.DualBit(&t.Request)))
}

// revokedTalkerHeard lets T1 run again during the grace (6.3.4.5.3).
func (m Machine) revokedTalkerHeard(t *events.Talker) {
	m.Start("6.3.4.5.3", events.EndOfMedia, t.Party)
}

// graceExpired takes the floor from a talker that never released it
// (6.3.4.5.5). The signalling plane is told, unless T8 has done so.
func (m Machine) graceExpired(t *events.Talker) {
	if m.Runs(events.RepeatRevoke, t.Party) {
		m.Notify("6.3.4.5.5", events.RevokeIgnored, t.Party)
	}
	m.endBurst("6.3.4.5.5", t.Party)
}
