package offnetwork

import (
	"github.com/floorlog/floorlog/engine/internal/offnet"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events/mcpt"
)

// inHasPermission is 'O: has permission' (7.2.3.5).
func (m *machine) inHasPermission(in *offnet.Input) {
	rival, contested := m.Rival(in)
	switch message := &in.Message; {
	case in.Kind == participant.Speak:
		m.Under("7.2.3.5.2")
		m.Forward()
	case in.Is(mcpt.Release):
		m.Dequeue("7.2.3.5.3", message)
	case in.Is(mcpt.Request) && m.ClaimIn(message).Preempts(m.Own()):
		m.preempted(message)
	case in.Is(mcpt.Request):
		m.Under("7.2.3.5.4")
		m.QueueOrDeny(message)
	case in.Kind == participant.Release && len(m.Queue) == 0:
		m.Under("7.2.3.5.5")
		m.releaseFloor()
	case in.Kind == participant.Release:
		m.Under("7.2.3.5.6")
		m.grantNext()
	case in.Is(mcpt.PositionRequest):
		m.Under("7.2.3.5.8")
		m.SendPosition(message)
	case in.Kind == participant.Press && m.UpgradeBurst(in.Request):
	case in.ExpiryOf(T206):
		m.WarnTalker()
	case in.ExpiryOf(T207):
		m.stopTalkingExpired()
	case contested && rival > m.SSRC:
		m.yield(in)
	default:
		m.discard()
	}
}

// releaseFloor ends a burst that nobody is waiting to follow (7.2.3.5.5, 7.2.3.5.11).
func (m *machine) releaseFloor() {
	m.sendRelease()
	m.enterSilence()
}

// sendRelease marks the Release as a normal call's, unless this is a broadcast (7.2.3.5.5 step 3b).
func (m *machine) sendRelease() {
	if m.Broadcasting() {
		m.SendRelease(0)
	} else {
		m.SendRelease(mcpt.NormalCall)
	}
}

// preempted hands the floor to a request that outranks the talker (7.2.3.5.7).
func (m *machine) preempted(request *mcpt.Message) {
	m.Under("7.2.3.5.7")
	m.Revoke(mcpt.RevokePreempted, request)
	m.enterPendingGranted(offnet.Grant{To: m.ClaimIn(request)})
}

// stopTalkingExpired ends a burst at its limit (7.2.3.5.10, 7.2.3.5.11).
func (m *machine) stopTalkingExpired() {
	if len(m.Queue) > 0 {
		m.Under("7.2.3.5.10")
		m.Revoke(mcpt.RevokeBurstTooLong, nil)
		m.grantNext()
		return
	}
	m.Under("7.2.3.5.11")
	m.Revoke(mcpt.RevokeBurstTooLong, nil)
	m.releaseFloor()
}

// yield resolves two talkers, as 7.1 promises but no clause does. RTP carries no
// priority, so the lower SSRC stops, and sends a Release so that its listeners and
// waiters turn to the other. An urgent talker asks again, which pre-empts a normal one.
func (m *machine) yield(in *offnet.Input) {
	m.Under("7.1")
	m.sendRelease()
	m.Notify(participant.FloorLost, nil)
	if in.Kind == participant.Media {
		m.Render(in.Source)
	} else {
		m.NoteGrant(&in.Message)
	}
	if m.Own().Urgency() == offnet.Normal {
		m.enterHasNoPermission()
		return
	}
	m.enterPendingRequest()
	m.AwaitMedia()
}
