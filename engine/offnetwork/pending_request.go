package offnetwork

import (
	"github.com/floorlog/floorlog/engine/internal/offnet"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// inPendingRequest is 'O: pending request' (7.2.3.6).
func (m *machine) inPendingRequest(in *offnet.Input) {
	switch message := &in.Message; {
	case m.Voice(in):
		m.voiceWhilePending(in.Source)
	case m.PlacesMe(in) && m.Believes(message.SSRC):
		m.requestQueued(message)
	case m.ForMe(in, mcpt.Deny) && m.Believes(message.SSRC):
		m.floorDenied("7.2.3.6.4", message)
	case in.Kind == participant.Release:
		m.Under("7.2.3.6.5")
		m.releaseFloor()
	case in.ExpiryOf(T201):
		m.requestUnanswered()
	case m.GrantsRequest(in) && m.Believes(message.SSRC):
		m.requestGranted(message)
	case m.GrantsOther(in) && m.Believes(message.SSRC):
		m.takenWhilePending("7.2.3.6.8", message)
	case in.Is(mcpt.Request) && m.ClaimIn(message).Beats(m.Own()):
		m.Under("7.2.3.6.10")
		m.countRequests(1)
	case in.Is(mcpt.Taken):
		m.takenWhilePending("7.2.3.6.11", message)
	case in.Is(mcpt.Release) && m.Expects(message.SSRC):
		m.Under("7.2.3.4.3")
		m.NoteRelease(message)
		m.Stop(T203)
	case in.Kind == participant.Press:
		m.pressWhilePending(in.Request)
	default:
		m.discard()
	}
}

// requestFloor acts on a press (7.2.3.2.5, 7.2.3.3.2, 7.2.3.4.2).
func (m *machine) requestFloor(clause events.Clause, request participant.Request) {
	m.Under(clause)
	m.Press(request)
	m.enterPendingRequest()
}

func (m *machine) enterPendingRequest() {
	m.Position = 0
	m.Queue = nil
	m.SendRequest(m.Own())
	m.Enter(PendingRequest, T203)
	m.countRequests(1)
}

// pressWhilePending asks afresh if the press ranks higher than the request.
func (m *machine) pressWhilePending(request participant.Request) {
	if !m.Upgrade(request) {
		m.discard()
		return
	}
	m.Under("7.2.1.2")
	m.enterPendingRequest()
}

// countRequests sets C201 and restarts T201.
func (m *machine) countRequests(count events.Count) {
	m.c201 = count
	m.Start(T201, m.timers.T201, count)
}

// voiceWhilePending keeps the request going for as long as somebody talks (7.2.3.6.2).
// A stranger's voice is not played, but it too shows that the floor is not free.
func (m *machine) voiceWhilePending(source mcpt.SSRC) {
	m.c201 = 1
	if !m.Believes(source) {
		m.Discard("7.2.3.6.2")
		return
	}
	m.Under("7.2.3.6.2")
	m.Play(source)
}

// requestQueued takes a place in the queue (7.2.3.6.3).
func (m *machine) requestQueued(info *mcpt.Message) {
	m.Under("7.2.3.6.3")
	m.Follow(info.SSRC)
	m.Placed(info.QueueInfo.Value.Position, info)
	m.Enter(Queued, T203)
	m.AwaitMedia()
}

// floorDenied ends the request (7.2.3.6.4, 7.2.3.8.4).
func (m *machine) floorDenied(clause events.Clause, deny *mcpt.Message) {
	m.Under(clause)
	m.Follow(deny.SSRC)
	m.Denied(deny)
	m.enterHasNoPermission()
}

// requestUnanswered asks again (7.2.3.6.9), and in the end concludes that the floor is free and takes it (7.2.3.6.6).
func (m *machine) requestUnanswered() {
	if m.c201 < m.counters.C201 {
		m.Under("7.2.3.6.9")
		m.SendRequest(m.Own())
		m.countRequests(m.c201 + 1)
		return
	}
	m.Under("7.2.3.6.6")
	m.SendTaken()
	m.floorWon(nil)
}

// requestGranted takes over the floor and its queue (7.2.3.6.7).
func (m *machine) requestGranted(granted *mcpt.Message) {
	m.Under("7.2.3.6.7")
	m.NoteGrant(granted)
	m.Adopt(granted)
	if grant, found := m.Preemptor(); found {
		m.giveWay(grant)
		return
	}
	m.floorWon(granted)
}

// floorWon starts the burst. A user who let go while queued, and whose request
// has since been sent again, is offered the floor as if from the queue.
func (m *machine) floorWon(granted *mcpt.Message) {
	m.Notify(participant.FloorGranted, granted)
	if m.Held {
		m.BeginBurst(HasPermission)
		return
	}
	if granted == nil {
		m.Appoint(m.Own())
	}
	m.Enter(Queued)
	m.Start(T233, m.timers.T233, 0)
}

// takenWhilePending gives the new talker time to answer (7.2.3.6.8, 7.2.3.6.11).
// One that sent a Taken is asked at once. Otherwise the losers of a race would be
// answered one T201 apart, each held back by the Request of a stronger one.
// So is a grantee whom this request pre-empts, since its grantor needs all three Requests to step in.
func (m *machine) takenWhilePending(clause events.Clause, message *mcpt.Message) {
	m.Under(clause)
	m.NoteGrant(message)
	m.AwaitMedia()
	if message.Type == mcpt.Taken || m.PreemptsGrantee(message) {
		m.SendRequest(m.Own())
	}
	m.countRequests(1)
}
