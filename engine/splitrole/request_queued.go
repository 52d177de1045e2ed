package splitrole

import (
	"github.com/floorlog/floorlog/engine/internal/offnet"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events/mcpt"
)

// inRequestQueued is 'O: request queued' (7.2.3.7).
func (m *machine) inRequestQueued(in *offnet.Input) {
	switch message := &in.Message; {
	case m.ForMe(in, mcpt.Granted):
		m.grantedFromQueue(message)
	case in.ExpiryOf(T24):
		m.OfferLost("split 7.2.3.7.3", nil)
		m.enterSilence()
	case m.ForMe(in, mcpt.Deny) && m.Expects(message.SSRC):
		m.requestRejected("split 7.2.3.7.5", message)
	case in.Kind == participant.KeepPlace:
		m.Held = false // 7.2.3.7.8
	case in.Kind == participant.Release:
		m.Under("split 7.2.3.7.9")
		m.withdrawRequest()
	case m.offered():
		m.whileOffered(in)
	default:
		m.whileWaiting(in)
	}
}

// offered reports whether a grant is waiting for the user.
func (m *machine) offered() bool { return m.State == RequestQueued && m.Runs(T24) }

// whileWaiting is 'O: request queued' before the grant.
func (m *machine) whileWaiting(in *offnet.Input) {
	switch message := &in.Message; {
	case m.Voice(in) && m.Believes(in.Source):
		m.voiceWhileQueued(in.Source)
	case in.Kind == participant.Press:
		m.Held = true
	case m.AnnouncesOther(in):
		m.takenWhileQueued(in)
	case m.PlacesMe(in):
		m.Under("split 7.2.3.7.6")
		m.Placed(message.QueueInfo.Value.Position, message)
	case in.Kind == participant.Receive:
		m.Discard("split 7.2.3.7.6")
	case in.Kind == participant.RequestPosition:
		// The proposal has no message for this, but a repeated Request is answered with the place.
		m.Under("7.2.3.8.11")
		m.SendRequest(m.Own())
	case in.ExpiryOf(T203):
		m.Under("7.2.3.8.10")
		m.Forget()
		m.enterInitiating()
	default:
		m.discard()
	}
}

// whileOffered is 'O: request queued' with T24 running. Once the floor has gone
// to somebody else, accepting it would make a second talker.
func (m *machine) whileOffered(in *offnet.Input) {
	switch message := &in.Message; {
	case in.Kind == participant.Press:
		m.acceptGrant()
	case m.Voice(in):
		m.OfferLost("split 7.2.3.7.7", nil)
		m.listen("split 7.2.3.7.7", in.Source)
	case m.AnnouncesOther(in), endsBurst(in) && m.IsCurrent(message.SSRC):
		m.OfferLost("split 7.2.3.7.6", message)
		m.fallSilent("split 7.2.3.7.6", in)
	case in.Is(mcpt.Release):
		m.Dequeue("split 7.2.3.7.6", message)
	case in.Is(mcpt.Request) && m.IsCurrent(m.SSRC):
		// This radio made the offer itself, so no other server will answer.
		m.Under("split 7.3.3.4.4")
		m.PlaceOrDeny(message)
	default:
		m.discard()
	}
}

// enterRequestQueued waits for a grant, unless the user let go while the answer was on its way.
func (m *machine) enterRequestQueued(place mcpt.Position, news *mcpt.Message) {
	if m.State == RequestPending && m.withdrawn {
		m.withdrawRequest()
		return
	}
	m.Queue = nil
	m.Placed(place, news)
	m.Enter(RequestQueued, T203)
	m.AwaitMedia()
}

// grantedFromQueue offers the floor to the user (7.2.3.7.2), or accepts it at once if the
// button is still down. Repeats bring the queue up to date, but do not prolong the offer.
func (m *machine) grantedFromQueue(granted *mcpt.Message) {
	m.Under("split 7.2.3.7.2")
	m.NoteGrant(granted)
	m.Adopt(granted)
	if !m.offered() {
		m.floorWon(granted)
	}
}

// floorWon starts the burst, or waits T24 for a user who let go while queued.
func (m *machine) floorWon(granted *mcpt.Message) {
	m.Position = 0
	m.Notify(participant.FloorGranted, granted)
	if m.Held {
		m.enterServerSpeaking()
		return
	}
	m.Enter(RequestQueued)
	m.Start(T24, m.timers.T24, 0)
}

// acceptGrant starts the burst (7.2.3.7.4).
func (m *machine) acceptGrant() {
	m.Under("split 7.2.3.7.4")
	m.Held = true
	m.enterServerSpeaking()
}

// takenWhileQueued follows the queue to its next holder, and asks again if this request did not go with it.
func (m *machine) takenWhileQueued(in *offnet.Input) {
	m.Under("split 7.2.3.7.6")
	m.observe(in)
	switch place := m.PlaceIn(&in.Message); place {
	case m.Position:
	case mcpt.NotQueued:
		m.enterRequestPending()
	default:
		m.Placed(place, &in.Message)
	}
}

// voiceWhileQueued plays the talker (7.2.3.7.7). One who was not expected may
// never have been handed the queue, so it is asked afresh.
func (m *machine) voiceWhileQueued(source mcpt.SSRC) {
	m.Under("split 7.2.3.7.7")
	expected := m.Expects(source)
	m.Play(source)
	if !expected {
		m.enterRequestPending()
	}
}

// withdrawRequest leaves the queue (7.2.3.7.9).
func (m *machine) withdrawRequest() {
	m.sendWithdrawal()
	m.enterSilence()
}
