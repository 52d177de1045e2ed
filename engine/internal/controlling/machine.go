// Package controlling is the floor control server of TS 24.380 6.3: general
// floor control (6.3.4, the g_ files), the machine towards each participant
// (6.3.5, the u_ files) and dual floor (6.3.6). It is pure.
//
// The standard has the arbitration logic send each message to a machine per
// participant, which forwards it and mirrors the floor in its own state. Here
// that state is read off the floor instead (stateTowards), so the two cannot disagree.
package controlling

import (
	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/internal/step"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// Machine applies one event to a call that controls its own floor.
type Machine struct{ *step.Step }

// participantState is a state of 6.3.5.
type participantState uint8

const (
	notPermittedIdle participantState = iota
	notPermittedTaken
	permitted
	pendingRevoke
	sendsMedia
	initiating
)

func (m Machine) stateTowards(member *call.Member, party events.Party) participantState {
	switch t := m.Floor.Talker(party); {
	case m.initialising():
		return initiating
	case t != nil && t.Revoked != 0:
		return pendingRevoke
	case t != nil:
		return permitted
	case m.SendsMedia(member):
		return sendsMedia
	case m.idle():
		return notPermittedIdle
	}
	return notPermittedTaken
}

func (m Machine) initialising() bool { return m.Floor.State == events.FloorInitialising }
func (m Machine) idle() bool         { return len(m.Floor.Talkers) == 0 }

// Receive handles a floor message.
func (m Machine) Receive(in *step.Inbound) {
	if in.Type != mcpt.Release {
		m.Acknowledge("8.2.2.1", in)
	}
	if in.From.Role == events.NonControlling && call.NamesFunction(in.Track) {
		m.remind("6.3.5.2.2", step.Only(in.From.ID))
		return
	}
	switch in.Type {
	case mcpt.Ack:
		m.acknowledged(in)
		return
	case mcpt.MediaFlowControl:
		// 6.3.4.3.7, .3.8, .4.14, .4.15, .5.8 and .5.9 do the same in each state.
		if !m.ControlFlow(in) {
			m.Discard("8.2.16")
		}
		return
	}
	switch m.stateTowards(in.From, in.Sender.Party) {
	case notPermittedIdle:
		m.receiveWhileIdle(in)
	case notPermittedTaken:
		m.receiveWhileTaken(in)
	case permitted:
		m.receiveFromTalker(in)
	case pendingRevoke:
		m.receiveFromRevoked(in)
	case sendsMedia:
		m.receiveFromUnpermitted(in)
	case initiating:
		m.receiveWhileInitiating(in)
	}
}

// Voice handles an RTP packet that the media distributor reported.
func (m Machine) Voice(from *call.Member, ssrc mcpt.SSRC) {
	if route := m.Relay().Find(from.ID, ssrc); route != nil {
		m.talkerHeard(m.Floor.Talker(route.Talker.Party), ssrc)
		return
	}
	switch state := m.stateTowards(from, from.Party()); {
	case state == initiating:
	case from.Role == events.NonControlling && m.idle():
		m.CorrectFunction("6.3.5.3.8", from)
	case from.Role == events.NonControlling:
		m.CorrectFunction("6.3.5.4.6", from)
	case state == notPermittedIdle:
		m.voiceWhileIdle(from)
	case state == notPermittedTaken:
		m.voiceWhileTaken(from)
	}
}

// Expire handles a timer that has run out.
func (m Machine) Expire(run *events.Running) {
	t := m.Floor.Talker(run.Party)
	switch {
	case run.Name == events.RepeatIdle:
		m.repeatIdle(run.Count)
	case run.Name == events.Inactivity:
		m.inactivityExpired()
	case run.Name == events.AwaitUpgrade:
		m.upgradeOverdue(run.Party)
	case t == nil && run.Name == events.RepeatRevoke:
		m.RepeatUnpermitted("6.3.5.7.3", run)
	case t != nil:
		m.expireTalker(t, run)
	}
}

func (m Machine) expireTalker(t *events.Talker, run *events.Running) {
	switch run.Name {
	case events.EndOfMedia:
		m.endOfMediaExpired(t)
	case events.StopTalking:
		m.stopTalkingExpired(t)
	case events.StopTalkingGrace:
		m.graceExpired(t)
	case events.RepeatRevoke:
		m.repeatRevoke(t, run.Count)
	case events.RepeatGranted:
		m.repeatGranted(t, run.Count)
	case events.EndOfMediaDual:
		m.endOfMediaDualExpired(t)
	case events.StopTalkingDual:
		m.stopTalkingDualExpired(t)
	}
}
