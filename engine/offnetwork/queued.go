package offnetwork

import (
	"github.com/floorlog/floorlog/engine/internal/offnet"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// inQueued is 'O: queued' (7.2.3.8).
func (m *machine) inQueued(in *offnet.Input) {
	switch message := &in.Message; {
	case m.ForMe(in, mcpt.Deny) && m.Expects(message.SSRC):
		m.floorDenied("7.2.3.8.4", message)
	case in.Kind == participant.Release:
		m.withdrawRequest()
	case m.ForMe(in, mcpt.Granted) && m.Believes(message.SSRC):
		m.grantedFromQueue(message)
	case in.ExpiryOf(T233):
		m.offerLapsed()
	case in.Kind == participant.KeepPlace:
		m.Held = false
	case m.offered():
		m.whileOffered(in)
	default:
		m.whileWaiting(in)
	}
}

// offered reports whether a grant is waiting for the user.
func (m *machine) offered() bool { return m.State == Queued && m.Runs(T233) }

// whileWaiting is 'O: queued' before the grant.
func (m *machine) whileWaiting(in *offnet.Input) {
	switch message := &in.Message; {
	case m.Voice(in) && m.Believes(in.Source):
		m.voiceWhileQueued(in.Source)
	case m.ForMe(in, mcpt.PositionInfo) && m.Expects(message.SSRC):
		m.positionTold(message)
	case m.GrantsOther(in) && m.Believes(message.SSRC), in.Is(mcpt.Taken):
		m.takenWhileQueued(message)
	case in.ExpiryOf(T203):
		m.Under("7.2.3.8.10")
		m.Forget()
		m.enterPendingRequest()
	case in.Is(mcpt.Release) && m.IsCurrent(message.SSRC):
		m.Under("7.2.3.8.10")
		m.NoteRelease(message)
		m.Stop(T203)
		m.enterPendingRequest()
	case in.Kind == participant.RequestPosition:
		m.requestPosition("7.2.3.8.11", 1)
	case in.ExpiryOf(T204) && in.Timer.Count < m.counters.C204:
		m.requestPosition("7.2.3.8.12", in.Timer.Count+1)
	case in.ExpiryOf(T204):
		m.positionTimedOut()
	case in.Kind == participant.Press:
		m.pressWhileWaiting(in.Request)
	default:
		m.discard()
	}
}

// whileOffered is 'O: queued' with T233 running. Once the floor has gone to
// somebody else, accepting it would make a second talker.
func (m *machine) whileOffered(in *offnet.Input) {
	switch message := &in.Message; {
	case in.Kind == participant.Press:
		m.Upgrade(in.Request)
		m.acceptGrant()
	case m.Voice(in):
		m.OfferLost("7.2.3.8.2", nil)
		m.listen("7.2.3.8.2", in.Source)
	case m.GrantsOther(in) && m.Believes(message.SSRC) && m.PlaceIn(message) != mcpt.NotQueued:
		m.Under("7.2.3.8.9")
		m.resumeWaiting()
		m.takenWhileQueued(message)
	case m.GrantsOther(in) && m.Believes(message.SSRC), in.Is(mcpt.Taken):
		m.OfferLost("7.2.3.8.9", message)
		m.floorTaken("7.2.3.8.9", message)
	case in.Is(mcpt.Release) && m.IsCurrent(message.SSRC):
		m.OfferLost("7.2.3.8.7", message)
		m.enterSilence()
	case in.Is(mcpt.Release):
		m.Dequeue("7.2.3.5.3", message)
	case in.Is(mcpt.Request) && m.ClaimIn(message).Preempts(m.Own()):
		m.giveWay(offnet.Grant{To: m.ClaimIn(message)})
	case in.Is(mcpt.Request):
		m.Under("7.2.3.7.10")
		m.AnswerAsGrantee(message)
	case in.Is(mcpt.PositionRequest) && m.IsCurrent(m.SSRC):
		m.Under("7.2.3.5.8")
		m.SendPosition(message)
	default:
		m.discard()
	}
}

// giveWay hands a floor that this radio has not begun to use to a request that pre-empts it.
func (m *machine) giveWay(grant offnet.Grant) {
	m.GiveWay(grant.To)
	m.enterPendingGranted(grant)
}

// resumeWaiting enters 'O: queued' with no offer, since another radio holds the queue now.
func (m *machine) resumeWaiting() {
	m.Queue = nil
	m.Enter(Queued)
	m.AwaitMedia()
}

// pressWhileWaiting asks afresh if the press ranks higher than the request in the queue.
func (m *machine) pressWhileWaiting(request participant.Request) {
	if m.Upgrade(request) {
		m.Under("7.2.1.2")
		m.enterPendingRequest()
	}
}

// holdsQueue reports whether others wait behind an offer that this radio made itself.
func (m *machine) holdsQueue() bool { return m.IsCurrent(m.SSRC) && len(m.Queue) > 0 }

// voiceWhileQueued plays the talker (7.2.3.8.2). One who was not expected may
// never have been handed the queue, so it is asked afresh.
func (m *machine) voiceWhileQueued(source mcpt.SSRC) {
	m.Under("7.2.3.8.2")
	expected := m.Expects(source)
	m.Play(source)
	if !expected {
		m.enterPendingRequest()
	}
}

// positionTold takes the new place (7.2.3.8.3), or asks for the floor again if there is none.
func (m *machine) positionTold(info *mcpt.Message) {
	m.Under("7.2.3.8.3")
	m.Follow(info.SSRC)
	if info.QueueInfo.Value.Position == mcpt.NotQueued {
		m.enterPendingRequest()
		return
	}
	m.Stop(T204)
	m.Placed(info.QueueInfo.Value.Position, info)
}

// withdrawRequest leaves the queue (7.2.3.8.5).
func (m *machine) withdrawRequest() {
	m.Under("7.2.3.8.5")
	if m.holdsQueue() {
		m.grantNext()
		return
	}
	m.SendRelease(0)
	m.enterHasNoPermission()
}

// grantedFromQueue offers the floor to the user (7.2.3.8.6), or accepts it at once if the
// button is still down. Repeats bring the queue up to date, but do not prolong the offer.
func (m *machine) grantedFromQueue(granted *mcpt.Message) {
	m.Under("7.2.3.8.6")
	m.NoteGrant(granted)
	m.Refresh(granted)
	if grant, found := m.Preemptor(); found {
		m.giveWay(grant)
		return
	}
	if m.offered() {
		return
	}
	m.Position = 0
	m.Notify(participant.FloorGranted, granted)
	if m.Held {
		m.acceptGrant()
		return
	}
	m.Enter(Queued)
	m.Start(T233, m.timers.T233, 0)
}

// offerLapsed gives up a grant that the user did not take (7.2.3.8.7).
func (m *machine) offerLapsed() {
	m.OfferLost("7.2.3.8.7", nil)
	if m.holdsQueue() {
		m.grantNext()
		return
	}
	m.enterSilence()
}

// acceptGrant starts the burst (7.2.3.8.8).
func (m *machine) acceptGrant() {
	m.Under("7.2.3.8.8")
	m.Held = true
	m.BeginBurst(HasPermission)
}

// takenWhileQueued follows the queue to its next holder (7.2.3.8.9), and asks
// again if this request pre-empts that holder or did not go with the queue. A Granted
// with no Queue Size does not say whether it did.
func (m *machine) takenWhileQueued(message *mcpt.Message) {
	m.Under("7.2.3.8.9")
	m.NoteGrant(message)
	m.AwaitMedia()
	switch place := m.PlaceIn(message); {
	case m.PreemptsGrantee(message), place == mcpt.NotQueued && (message.Queue.Present || message.Type == mcpt.Taken):
		m.enterPendingRequest()
	case place != mcpt.NotQueued && place != m.Position:
		m.Placed(place, message)
	}
}

// requestPosition asks for the place in the queue (7.2.3.8.11), or asks again (7.2.3.8.12).
func (m *machine) requestPosition(clause events.Clause, count events.Count) {
	m.Under(clause)
	m.SendPositionRequest()
	m.Start(T204, m.timers.T204, count)
}

// positionTimedOut concludes that the arbitrator has gone, and the queue with it (7.2.3.8.13).
func (m *machine) positionTimedOut() {
	m.Under("7.2.3.8.13")
	m.Notify(participant.QueueTimedOut, nil)
	m.enterSilence()
}
