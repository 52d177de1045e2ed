package controlling

import (
	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/internal/step"
	"github.com/floorlog/floorlog/events"
)

// Resume repeats how the floor stands, since the node before this one may have
// logged messages that it never sent. T1 and T11 start afresh, for the time of
// the last voice packet is lost; every other deadline stands.
func (m Machine) Resume() {
	if m.initialising() {
		return
	}
	for i := range m.Floor.Talkers {
		t := &m.Floor.Talkers[i]
		m.remindTalker(t)
		if t.Overriding {
			m.Start("6.3.6.3.5", events.EndOfMediaDual, t.Party)
		} else if m.Runs(events.EndOfMedia, t.Party) {
			m.Start("6.3.4.4.5", events.EndOfMedia, t.Party)
		}
	}
	if m.idle() {
		m.Announce("6.3.4.3.4", m.listening, nil)
		return
	}
	m.Announce("6.3.4.4.2", m.bystander, nil)
}

// remind tells one member again how it stands.
func (m Machine) remind(member *call.Member) {
	if t := m.Floor.Talker(member.Party()); t != nil {
		m.remindTalker(t)
	} else if !m.initialising() {
		m.Announce("6.3.5.2.2", step.Only(member.ID).And(m.bystander), nil)
	}
}

func (m Machine) remindTalker(t *events.Talker) {
	if t.Revoked != 0 {
		m.sendRevoke("6.3.5.6.3", t)
		return
	}
	m.talkerRequests(t)
}
