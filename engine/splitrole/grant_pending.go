package splitrole

import (
	"github.com/floorlog/floorlog/engine/internal/offnet"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// inGrantPending is 'O: grant pending' (7.3.3.4).
func (m *machine) inGrantPending(in *offnet.Input) {
	switch message := &in.Message; {
	case in.ExpiryOf(T23):
		m.grantSentExpired(in.Timer.Count)
	case in.ExpiryOf(T24), in.Is(mcpt.Release) && m.IsCurrent(message.SSRC) && !endsBurst(in):
		m.Under("split 7.3.3.4.2")
		m.enterServerReleasing(m.counters.N25)
	case in.Is(mcpt.Release) && !m.IsCurrent(message.SSRC):
		m.Dequeue("split 7.3.3.4.3", message)
	case in.Is(mcpt.Request):
		m.requestDuringHandOver(message)
	case m.AnnouncesOther(in), in.Kind == participant.Receive && m.IsCurrent(message.SSRC):
		m.yieldToServer(in)
	case m.Voice(in):
		m.grantTakenUp(in.Source)
	case m.Queue.Has(m.User) && isButton(in):
		m.buttonWhileServing("split 7.3.3.4.7", in)
	case in.Kind == participant.Press:
		m.Under("split 7.3.3.4.7")
		m.Refuse(mcpt.DenyFloorTaken)
	case in.Kind == participant.Release:
		m.Discard("split 7.3.3.4.7")
	default:
		m.discard()
	}
}

func (m *machine) enterGrantPending(g offnet.Grant) {
	m.grant = g
	m.Appoint(g.To)
	m.Enter(GrantPending)
	m.sendGrant(0)
}

func (m *machine) sendGrant(repeats events.Count) {
	m.SendGranted(m.grant.To)
	m.Start(T23, m.timers.T23, repeats)
}

// grantSentExpired repeats the grant, and in the end takes it back (7.3.3.4.2). A
// grantee from the queue may accept for as long as its own T24 runs, so that is waited out.
func (m *machine) grantSentExpired(repeats events.Count) {
	m.Under("split 7.3.3.4.2")
	switch {
	case repeats < m.counters.N23:
		m.sendGrant(repeats + 1)
	case m.grant.FromQueue:
		m.Start(T24, m.timers.T24, 0)
	default:
		m.enterServerReleasing(m.counters.N25)
	}
}

// requestDuringHandOver leaves it to the next Granted to answer a Request (7.3.3.4.4).
// During T24 there is none, and a requester who heard nothing would seize the floor.
func (m *machine) requestDuringHandOver(request *mcpt.Message) {
	m.Under("split 7.3.3.4.4")
	switch {
	case !m.Runs(T24):
		m.Discard("split 7.3.3.4.4")
	case m.IsCurrent(request.SSRC):
		// The wait starts afresh, or it could end before the grantee is heard.
		m.Stop(T24)
		m.sendGrant(0)
	default:
		m.PlaceOrDeny(request)
	}
}

// yieldToServer stops being the server, since another radio is acting as one (7.3.3.4.5).
// It is not called for late answers from the previous server: if both yielded, the queue would be lost.
func (m *machine) yieldToServer(in *offnet.Input) {
	m.Under("split 7.3.3.4.5")
	if m.Queue.Has(m.User) {
		m.enterRequestQueued(m.Queue.Position(m.User), nil)
		m.inRequestQueued(in)
		return
	}
	m.fallSilent("split 7.3.3.4.5", in)
}

// grantTakenUp hears the new talker (7.3.3.4.6), in whose queue this radio's own request may now be.
func (m *machine) grantTakenUp(source mcpt.SSRC) {
	m.Under("split 7.3.3.4.6")
	if m.Queue.Has(m.User) {
		m.enterRequestQueued(m.Queue.Position(m.User), nil)
		m.voiceWhileQueued(source)
		return
	}
	m.listen("split 7.3.3.4.6", source)
}
