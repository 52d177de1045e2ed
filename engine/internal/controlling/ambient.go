package controlling

import (
	"slices"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/internal/step"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// ambientTalker reports whether a member is the one listened to in an ambient
// call: the called radio if the call was initiated remotely, else the caller
// (6.3.4.4.2). Where signalling named no caller, it is whoever asks.
func (m Machine) ambientTalker(member *call.Member) bool {
	if m.Config().RemoteInitiated {
		return !member.Initiator
	}
	return member.Initiator || member.ImplicitRequest ||
		!slices.ContainsFunc(m.Roster, func(other *call.Member) bool { return other.Initiator })
}

// beginRemoteAmbient grants the called radio a floor that it never asks for,
// once it has a listener (6.3.5.2.2). It reports whether it did.
func (m Machine) beginRemoteAmbient() bool {
	if !m.Config().RemoteInitiated || !m.idle() || m.alone() {
		return false
	}
	for _, member := range m.Roster {
		if !member.Leaving && !m.receiveOnly(member) {
			m.enterTaken(m.Implicit(member, 0, "").Sender, fromQueue)
			return true
		}
	}
	return false
}

// acknowledged takes an Ack. Only the Granted of a remote ambient call asks
// for one, which brings the talker's location for the listener (6.2.4.4.2).
func (m Machine) acknowledged(in *step.Inbound) {
	t := m.Floor.Talker(in.Sender.Party)
	if t == nil || !m.Config().RemoteInitiated || !mcpt.Is(in.Acknowledges, mcpt.Granted) {
		return
	}
	m.Stop("6.3.4.4.2", t.Party, events.RepeatGranted)
	if t.Locations == nil && in.Sender.Locations != nil {
		t.Locations = in.Sender.Locations
		m.Announce("6.3.4.4.2", m.bystander, nil)
	}
}
