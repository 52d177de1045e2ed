package splitrole

import (
	"github.com/floorlog/floorlog/engine/internal/offnet"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// inInitiating is 'O: initiating' (7.2.3.3).
func (m *machine) inInitiating(in *offnet.Input) {
	switch message := &in.Message; {
	case endsBurst(in):
		m.releasedWhileInitiating(in)
	case in.Is(mcpt.Release):
		m.Dequeue("split 7.2.3.3.2", message)
	case in.ExpiryOf(T21):
		m.afterSilenceExpired(in.Timer.Count)
	case m.GrantsRequest(in):
		m.requestGranted("split 7.2.3.3.4", message)
	case m.Voice(in):
		m.voiceWhileInitiating(in.Source)
	case in.Is(mcpt.Request):
		m.contend(message)
	case m.AnnouncesOther(in):
		m.passedOver("split 7.2.3.3.7", in)
	case m.PlacesMe(in):
		m.requestAccepted("split 7.2.3.3.8", message)
	case m.ForMe(in, mcpt.Deny):
		m.requestRejected("split 7.2.3.3.9", message)
	case in.Kind == participant.Press && m.Upgrade(in.Request):
		m.Under("7.2.1.2")
		m.enterInitiating()
	case in.Kind == participant.Press:
		m.Discard("split 7.2.3.3.10")
	case in.Kind == participant.Release:
		m.abandonRequest("split 7.2.3.3.11")
	default:
		m.discard()
	}
}

// initiate acts on a press when nobody is heard (7.2.3.2.2, 7.2.3.5.2, 7.3.3.5.2).
func (m *machine) initiate(clause events.Clause, request participant.Request) {
	m.Under(clause)
	m.Press(request)
	m.enterInitiating()
}

// enterInitiating restarts T20, which must not end the session under a request.
func (m *machine) enterInitiating() {
	m.Position = 0
	m.SendRequest(m.Own())
	m.Enter(Initiating, T20, T203)
	m.Start(T21, m.timers.T21, 0)
	m.Start(T20, m.timers.T20, 0)
}

// releasedWhileInitiating asks the releasing server, where 7.2.3.3.2 has the radio
// grant itself. That server may be granting somebody else at the same moment, and
// every initiating radio hears the same Release, so no loss is needed for two talkers.
func (m *machine) releasedWhileInitiating(in *offnet.Input) {
	m.Under("split 7.2.3.3.2")
	m.observe(in)
	m.SendRequest(m.Own())
	m.Start(T21, m.timers.T21, 0)
}

// afterSilenceExpired asks again, and in the end concludes that the floor is free and takes it (7.2.3.3.3).
func (m *machine) afterSilenceExpired(repeats events.Count) {
	m.Under("split 7.2.3.3.3")
	if repeats >= m.counters.N21 {
		m.grantSelf()
		return
	}
	m.SendRequest(m.Own())
	m.Start(T21, m.timers.T21, repeats+1)
}

// voiceWhileInitiating learns that the floor is taken (7.2.3.3.5). The talker may
// already have queued or granted the request, so one that could be waits for its answer.
func (m *machine) voiceWhileInitiating(source mcpt.SSRC) {
	m.Under("split 7.2.3.3.5")
	if !m.Group.Queueing && !m.Own().MayPreempt() {
		m.Refuse(mcpt.DenyFloorTaken)
		m.listen("split 7.2.3.3.5", source)
		return
	}
	m.Play(source)
	m.enterRequestPending()
}

// contend queues a rival request (7.2.3.3.6), and lets a stronger one finish first (TS 24.380 7.2.3.6.10).
func (m *machine) contend(request *mcpt.Message) {
	m.Under("split 7.2.3.3.6")
	claim := m.ClaimIn(request)
	queued := m.MayQueue(request) && m.Enqueue(claim)
	if claim.Beats(m.Own()) {
		m.Start(T21, m.timers.T21, 0)
	} else if !queued {
		m.Discard("split 7.2.3.3.6")
	}
}

// abandonRequest ends the request when the user lets go (7.2.3.3.11). Somebody may
// have queued the request by now, or be about to take a grant back for it.
func (m *machine) abandonRequest(clause events.Clause) {
	m.Under(clause)
	if m.Group.Queueing || m.Own().MayPreempt() {
		m.sendWithdrawal()
	}
	m.enterSilence()
}
