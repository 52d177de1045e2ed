package participant

import (
	"slices"

	"github.com/floorlog/floorlog/events/mcpt"
)

// inStartStop is 'Start-stop' (6.2.4.2).
func (m *Machine) inStartStop(in *Input) {
	switch {
	case m.ended:
		m.discard()
	case in.Kind == Receive:
		m.store(&in.Message)
	case in.Kind == Establish && (in.Call.ImplicitRequest || in.Call.Granted):
		m.establishWithRequest(in.Call, in.Request)
	case in.Kind == Establish:
		m.establish(in.Call)
	default:
		m.discard()
	}
}

// store keeps a message that arrived before the SIP answer (6.2.4.2.2 step 2).
func (m *Machine) store(message *mcpt.Message) {
	if len(m.stored) == maxStored {
		m.stored = slices.Delete(m.stored, 0, 1)
	}
	m.stored = append(m.stored, *message)
}

// establishWithRequest begins a call whose INVITE asked for the floor (6.2.4.2.2 step 4).
// A grant in the answer is applied after the stored messages, so that an older Idle cannot end the burst.
func (m *Machine) establishWithRequest(call Call, request Request) {
	m.under("6.2.4.2.2")
	m.call = call
	m.request = request
	m.button = held
	m.start(T101, m.config.Timers.T101, 1)
	m.enter(PendingRequest)
	m.replayStored()
	if call.Granted && m.state == PendingRequest {
		m.requestGranted(&mcpt.Message{Type: mcpt.Granted, AudioSSRC: call.AudioSSRC})
	}
}

// establish begins any other call (6.2.4.2.2 step 3, 6.2.4.2.3). An ambient call
// is granted the floor without the user, so it stands in for a press.
func (m *Machine) establish(call Call) {
	m.under("6.2.4.2.3")
	m.call = call
	if call.Ambient != NotAmbient {
		m.button = held
	}
	m.enter(HasNoPermission)
	m.replayStored()
}

// replayStored acts on the early messages as if they had just come (6.2.4.2.2 step 4c).
func (m *Machine) replayStored() {
	for _, message := range m.stored {
		m.inAnyState(&Input{Kind: Receive, Message: message})
	}
	m.stored = nil
}
