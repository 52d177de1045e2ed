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
// (6.3.4.4.2). Where signalling named no caller of a local one, it is whoever asks.
func (m Machine) ambientTalker(member *call.Member) bool {
	if m.Config().RemoteInitiated {
		return !member.Initiator && m.hasInitiator()
	}
	return member.Initiator || member.ImplicitRequest ||
		!slices.ContainsFunc(m.Roster, func(other *call.Member) bool { return other.Initiator })
}

func (m Machine) hasInitiator() bool {
	return slices.ContainsFunc(m.Roster, func(member *call.Member) bool { return member.Initiator && !member.Leaving })
}

// beginRemoteAmbient grants the called radio a floor that it never asks for,
// once it and the initiator have both joined (6.3.5.2.2). Of two radios that
// could be the called one, neither is granted. It reports whether one was.
func (m Machine) beginRemoteAmbient(joiner *call.Member) bool {
	if !m.Config().RemoteInitiated || !m.idle() || !m.hasInitiator() {
		return false
	}
	called := slices.DeleteFunc(slices.Clone(m.Roster), func(member *call.Member) bool {
		return member.Leaving || member.Initiator || member.ReceiveOnly
	})
	if len(called) != 1 || !joiner.Initiator && joiner.ID != called[0].ID {
		return false
	}
	m.enterTaken(m.Implicit(called[0], 0).Sender, fromQueue)
	return true
}

// endRemoteAmbient closes the microphone when the last initiator has left.
func (m Machine) endRemoteAmbient() {
	if !m.Config().RemoteInitiated || m.idle() || m.hasInitiator() {
		return
	}
	t := &m.Floor.Talkers[0]
	m.Answer("6.3.5.8.2", &t.Request, m.Refusal(mcpt.Revoke, mcpt.RevokeOnlyOneClient, 0))
	m.endBurst("6.3.5.8.2", t.Party)
}

// ambientFellSilent keeps the floor for a radio that is listened to remotely,
// since nobody there would ask again. It is sent its Granted, in case that was
// lost, and T4 tells signalling if the silence lasts.
func (m Machine) ambientFellSilent(t *events.Talker) {
	t.Heard = false
	m.sendGranted("6.3.4.4.3", t)
	m.Start("6.3.4.4.3", events.EndOfMedia, t.Party)
	if !m.Runs(events.Inactivity, step.WholeCall) {
		m.Start("6.3.4.4.3", events.Inactivity, step.WholeCall)
	}
}

// ambientHeard names the talker again after a gap, for which its listeners will have dropped it (6.2.4.3.6).
func (m Machine) ambientHeard() {
	if m.Config().RemoteInitiated && m.Runs(events.Inactivity, step.WholeCall) {
		m.Stop("6.3.4.4.5", step.WholeCall, events.Inactivity)
		m.Announce("6.3.4.4.5", m.Bystander, nil)
	}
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
		m.Announce("6.3.4.4.2", m.Bystander, nil)
	}
}
