package controlling

import (
	"github.com/floorlog/floorlog/engine/internal/step"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// receiveFromTalker is 'U: permitted' (6.3.5.5). A Release ends its sender's
// own burst, whatever its G bit says.
func (m Machine) receiveFromTalker(in *step.Inbound) {
	switch in.Type {
	case mcpt.Release:
		m.Acknowledge("6.3.5.5.3", in)
		m.talkerReleases(in.Sender.Party)
	case mcpt.Request:
		m.requestFromTalker(in)
	case mcpt.QueuedRequests:
		m.receiveCancel("6.3.5.5.11", in)
	default:
		m.Discard("6.3.5.1")
	}
}

// requestFromTalker repeats the Granted (6.3.5.5.7). A function also asks for a
// talker of its own to say that its urgency or its SSRC has changed, or to name it at last.
func (m Machine) requestFromTalker(in *step.Inbound) {
	t := m.Floor.Talker(in.Sender.Party)
	if in.From.Role == events.NonControlling {
		m.Under("4.1.1.4")
		m.Grade(&t.Request, t.Rank.Priority, step.Asked(&in.Sender))
	}
	named := t.User == "" && in.Sender.User != ""
	if named {
		t.User = in.Sender.User
		t.Alias = in.Sender.Alias
	}
	if own := in.Sender.OwnSSRC; own != nil && m.adoptSSRC(t, *own) || named {
		m.announceAgain(t)
		return
	}
	m.talkerRequests(t)
}
