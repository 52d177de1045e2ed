package controlling

import (
	"github.com/floorlog/floorlog/engine/internal/step"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// receiveFromRevoked is 'U: pending Floor Revoke', which takes only a Release (6.3.5.6.5),
// and a function's word that its talker has declared an emergency.
func (m Machine) receiveFromRevoked(in *step.Inbound) {
	if t := m.Floor.Talker(in.Sender.Party); in.Type == mcpt.Request && in.From.Role == events.NonControlling {
		was := step.Asked(&t.Request)
		m.Under("6.3.4.4.12")
		m.Grade(&t.Request, t.Rank.Priority, step.Asked(&in.Sender))
		if step.Asked(&t.Request) > was {
			t.Declared = true
			return
		}
	}
	if in.Type != mcpt.Release {
		m.Discard("6.3.5.1")
		return
	}
	m.Acknowledge("6.3.5.6.5", in)
	m.talkerReleases(in.Sender.Party)
}

// repeatRevoke sends the Revoke again when T8 expires, C8 times in all, and
// then tells the signalling plane (6.3.5.6.3).
func (m Machine) repeatRevoke(t *events.Talker, sent events.Count) {
	if sent >= m.Config().Counters.C8 {
		m.Notify("6.3.5.6.3", events.RevokeIgnored, t.Party)
		return
	}
	m.sendRevoke("6.3.5.6.3", t)
	m.StartCounting("6.3.5.6.3", events.RepeatRevoke, t.Party, sent+1)
}
