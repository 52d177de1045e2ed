package offnetwork

import (
	"github.com/floorlog/floorlog/engine/internal/offnet"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events/mcpt"
)

// inStartStop is 'Start-stop' (7.2.3.2).
func (m *machine) inStartStop(in *offnet.Input) {
	switch {
	case in.Kind == participant.Establish:
		m.establish(in)
	case in.Kind == participant.Press:
		m.requestFloor("7.2.3.2.5", in.Request)
	case in.Is(mcpt.Taken):
		m.floorTaken("7.2.3.2.6", &in.Message)
	case m.GrantsOther(in):
		m.floorTaken("7.2.3.2.7", &in.Message)
	case m.Voice(in):
		m.listen("7.2.3.2.8", in.Source)
	default:
		m.discard()
	}
}

// establish begins a call in the state that 7.2.1 gives its kind.
func (m *machine) establish(in *offnet.Input) {
	switch originating := m.Establish(in); {
	case originating:
		m.originate(in.Request)
	case m.ReceiveOnly():
		m.Under("7.2.3.2.9")
		m.enterHasNoPermission()
	case in.Call.Private:
		m.Under("7.2.3.2.4")
		m.enterHasNoPermission()
	default:
		m.Under("7.2.3.2.3")
		m.enterSilence()
	}
}

// originate gives the floor to the user who set the call up (7.2.3.2.2).
func (m *machine) originate(request participant.Request) {
	m.Under("7.2.3.2.2")
	m.Press(request)
	m.SendGranted(m.Own())
	m.Notify(participant.FloorGranted, nil)
	m.BeginBurst(HasPermission)
}
