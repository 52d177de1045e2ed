package splitrole

import (
	"github.com/floorlog/floorlog/engine/internal/offnet"
	"github.com/floorlog/floorlog/engine/participant"
)

// inStartStop is 'Start-stop' (7.2.3.2).
func (m *machine) inStartStop(in *offnet.Input) {
	switch {
	case in.Kind == participant.Establish:
		m.establish(in)
	case in.Kind == participant.Press:
		m.initiate("split 7.2.3.2.2", in.Request)
	case in.Kind == participant.Receive:
		m.fallSilent("split 7.2.3.2.3", in)
	case m.Voice(in):
		m.listen("split 7.2.3.2.4", in.Source)
	default:
		m.discard()
	}
}

// establish begins a call. Its originator asks for the floor like anybody else (7.2.1).
func (m *machine) establish(in *offnet.Input) {
	if m.Establish(in) {
		m.initiate("split 7.2.1", in.Request)
		return
	}
	m.Under("split 7.2.1")
	m.enterSilence()
}
