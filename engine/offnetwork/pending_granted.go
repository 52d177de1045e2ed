package offnetwork

import (
	"github.com/floorlog/floorlog/engine/internal/offnet"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events/mcpt"
)

// inPendingGranted is 'O: pending granted' (7.2.3.7).
func (m *machine) inPendingGranted(in *offnet.Input) {
	switch message := &in.Message; {
	case m.Voice(in):
		m.listen("7.2.3.7.2", in.Source)
	case in.Is(mcpt.Taken), m.GrantsOther(in) && m.IsCurrent(message.SSRC):
		m.floorTaken("7.2.3.7.2", message)
	case in.ExpiryOf(T205):
		m.grantUnanswered()
	case in.ExpiryOf(T233), in.Is(mcpt.Release) && m.IsCurrent(message.SSRC):
		m.grantUnused()
	case in.Kind == participant.Press:
		m.Under("7.2.3.7.8")
		m.Refuse(mcpt.DenyFloorTaken)
	case in.Is(mcpt.Release):
		m.Dequeue("7.2.3.7.9", message)
	case in.Is(mcpt.Request):
		m.requestDuringHandOver(message)
	case in.Is(mcpt.PositionRequest):
		m.Under("7.2.3.5.8")
		m.SendPosition(message)
	default:
		m.discard()
	}
}

// grantNext hands the floor to the head of the queue (7.2.3.5.6, 7.2.3.5.10, 7.2.3.7.7).
func (m *machine) grantNext() { m.enterPendingGranted(m.NextGrant()) }

func (m *machine) enterPendingGranted(g offnet.Grant) {
	m.grant = g
	m.c205 = 0
	m.Held = false
	m.Appoint(g.To)
	m.Enter(PendingGranted)
	m.sendGrant()
}

func (m *machine) sendGrant() {
	m.c205++
	m.SendGranted(m.grant.To)
	m.Start(T205, m.timers.T205, m.c205)
}

// grantUnanswered repeats the grant (7.2.3.7.3), then waits for the user (7.2.3.7.4)
// or gives up (7.2.3.7.5). A grantee from the queue counts as still being in it:
// it may accept for as long as its own T233 runs.
func (m *machine) grantUnanswered() {
	switch {
	case m.c205 < m.counters.C205:
		m.Under("7.2.3.7.3")
		m.sendGrant()
	case m.grant.FromQueue || len(m.Queue) > 0:
		m.Under("7.2.3.7.4")
		m.c205 = 1
		m.Start(T233, m.timers.T233, 0)
	default:
		m.Under("7.2.3.7.5")
		m.enterSilence()
	}
}

// grantUnused frees the floor (7.2.3.7.6), or tries the next in the queue (7.2.3.7.7).
func (m *machine) grantUnused() {
	if len(m.Queue) > 0 {
		m.Under("7.2.3.7.7")
		m.grantNext()
		return
	}
	m.Under("7.2.3.7.6")
	m.SendRelease(0)
	m.enterSilence()
}

// requestDuringHandOver repeats the grant to its grantee, and lets nobody new into the queue (7.2.3.7.10).
func (m *machine) requestDuringHandOver(request *mcpt.Message) {
	m.Under("7.2.3.7.10")
	if !m.IsCurrent(request.SSRC) {
		m.PlaceOrDeny(request)
		return
	}
	m.Stop(T233)
	m.sendGrant()
}
