package offnetwork

import (
	"github.com/floorlog/floorlog/engine/internal/offnet"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events/mcpt"
)

// inSilence is 'O: silence' (7.2.3.3).
func (m *machine) inSilence(in *offnet.Input) {
	switch {
	case in.Kind == participant.Press:
		m.requestFloor("7.2.3.3.2", in.Request)
	case m.Voice(in):
		m.listen("7.2.3.3.3", in.Source)
	case m.GrantsOther(in):
		m.floorTaken("7.2.3.3.4", &in.Message)
	case in.Is(mcpt.Request) && m.Call.Private:
		m.grantToPeer(&in.Message)
	case in.Is(mcpt.Taken):
		m.floorTaken("7.2.3.3.6", &in.Message)
	case in.ExpiryOf(T230):
		m.inactivityExpired()
	default:
		m.discard()
	}
}

// enterSilence clears both stored SSRCs, whichever clause leads here: one left
// behind would hide the next talker.
func (m *machine) enterSilence() {
	m.DropRequest()
	m.Forget()
	m.Enter(Silence)
	m.Start(T230, m.timers.T230, 0)
}

// grantToPeer answers the other radio of a private call (7.2.3.3.5).
func (m *machine) grantToPeer(request *mcpt.Message) {
	m.Under("7.2.3.3.5")
	m.enterPendingGranted(offnet.Grant{To: m.ClaimIn(request)})
}

// inactivityExpired ends the session (7.2.3.3.7).
func (m *machine) inactivityExpired() {
	m.Under("7.2.3.3.7")
	m.Notify(participant.SessionEnded, nil)
	m.EndSession()
}
