package controlling

import (
	"github.com/floorlog/floorlog/engine/internal/step"
	"github.com/floorlog/floorlog/events"
)

// Resume repeats how the floor stands, since the node before this one may have
// logged messages that it never sent. T1 and T11 start afresh, for the time of
// the last voice packet is lost; every other deadline stands.
func (m Machine) Resume() {
	clause := events.Clause("6.3.4.4.2")
	if m.idle() {
		clause = "6.3.4.3.4"
	}
	m.remind(clause, step.Everyone)
	for i := range m.Floor.Talkers {
		t := &m.Floor.Talkers[i]
		if t.Overriding {
			m.Start("6.3.6.3.5", events.EndOfMediaDual, t.Party)
		} else if m.Runs(events.EndOfMedia, t.Party) {
			m.Start("6.3.4.4.5", events.EndOfMedia, t.Party)
		}
	}
	// Earlier rules may have left a request below its maker's level, or waiting on a lower talker.
	m.Rerank()
	m.arbitrate()
	m.endRemoteAmbient()
}

// remind tells an audience again how the floor stands, and where they stand on it.
func (m Machine) remind(clause events.Clause, to step.Audience) {
	concerned := func(party events.Party) bool { return to(m.Roster.Find(party.Participant)) }
	for i := range m.Floor.Talkers {
		if t := &m.Floor.Talkers[i]; concerned(t.Party) {
			m.remindTalker(t)
		}
	}
	if !m.initialising() {
		m.Retell(clause, to.And(m.listening))
		if m.Config().Mode == events.Dual {
			m.RepeatIdleToFunctions(clause, to)
		}
	}
	// The Taken may have ended a request whose place was never told (6.2.4.4.11).
	for i := range m.Floor.Queue {
		if r := &m.Floor.Queue[i]; r.Queueing && concerned(r.Party) {
			m.sendPosition("6.3.5.4.7", r, i)
		}
	}
	m.Prompt("6.3.5.4.7", to)
}

func (m Machine) remindTalker(t *events.Talker) {
	if t.Revoked != 0 {
		m.sendRevoke("6.3.5.6.3", t)
		return
	}
	m.talkerRequests(t)
}
