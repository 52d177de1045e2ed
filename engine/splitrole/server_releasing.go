package splitrole

import (
	"github.com/floorlog/floorlog/engine/internal/offnet"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// inServerReleasing is 'O: server releasing' (7.3.3.3).
func (m *machine) inServerReleasing(in *offnet.Input) {
	switch message := &in.Message; {
	case in.ExpiryOf(T25):
		m.floorReleasedExpired(in.Timer.Count)
	case in.Kind == participant.KeepPlace && m.Queue.Has(m.User):
		m.Held = false
	case in.Kind == participant.Release && m.Queue.Has(m.User):
		m.withdrawOwn("split 7.3.3.3.3")
	case in.Kind == participant.Press && m.Queue.Has(m.User):
		m.pressWhileQueuedHere(in.Request)
	case in.Kind == participant.Press:
		m.pressWhileReleasing(in.Request)
	case in.Is(mcpt.Request):
		m.requestWhileReleasing(message)
	case in.Is(mcpt.Release):
		m.Dequeue("split 7.3.3.3.5", message)
	case in.Kind == participant.Receive:
		m.Discard("split 7.3.3.3.5")
	case in.Kind == participant.Media:
		m.rivalHeard = m.rivalHeard || m.Voice(in)
		m.Discard("split 7.3.3.3.6")
	default:
		m.discard()
	}
}

// enterServerReleasing sends a Release, counted as the given repeat.
func (m *machine) enterServerReleasing(repeats events.Count) {
	m.rivalHeard = m.rivalHeard && m.State == ServerReleasing
	m.sendRelease()
	m.Forget()
	m.Enter(ServerReleasing)
	m.Start(T25, m.timers.T25, repeats)
}

// floorReleasedExpired repeats the Release, and then serves the queue (7.3.3.3.2). If another
// radio is talking, a Granted would turn the listeners away from it, so the waiters are left to ask it.
func (m *machine) floorReleasedExpired(repeats events.Count) {
	m.Under("split 7.3.3.3.2")
	switch {
	case repeats < m.counters.N25:
		m.enterServerReleasing(repeats + 1)
	case len(m.Queue) == 0:
		m.enterServerSilence()
	case m.rivalHeard && m.Queue.Has(m.User):
		m.enterRequestPending()
	case m.rivalHeard:
		m.enterSilence()
	default:
		m.passFloor(m.HeadGrant())
	}
}

// leads reports whether a claim goes ahead of the whole queue.
func (m *machine) leads(claim offnet.Claim) bool {
	return len(m.Queue) == 0 || claim.Outranks(m.Queue[0])
}

// pressWhileReleasing takes the floor back, or queues behind those who waited (7.3.3.3.3).
func (m *machine) pressWhileReleasing(request participant.Request) {
	m.Under("split 7.3.3.3.3")
	m.Press(request)
	switch own := m.Own(); {
	case m.leads(own):
		m.grantSelf()
	case m.Enqueue(own):
		m.AnnounceOwn()
		m.Placed(m.Queue.Position(m.User), nil)
	default:
		m.Refuse(mcpt.DenyQueueFull)
	}
}

// pressWhileQueuedHere moves the server's own request up its queue, if the press ranks higher.
func (m *machine) pressWhileQueuedHere(request participant.Request) {
	m.Under("7.2.1.2")
	if m.Upgrade(request) {
		m.Enqueue(m.Own())
		m.AnnounceOwn()
		m.NoteOwnPlace()
	}
}

// withdrawOwn gives up the server's own request.
func (m *machine) withdrawOwn(clause events.Clause) {
	m.Under(clause)
	m.Held = false
	m.Position = 0
	m.Withdraw(m.User)
	m.Stop(T22)
	m.sendWithdrawal() // a grantee may hold a copy of the queue
}

// requestWhileReleasing grants a request that nobody is ahead of, and queues any other (7.3.3.3.4).
func (m *machine) requestWhileReleasing(request *mcpt.Message) {
	m.Under("split 7.3.3.3.4")
	if claim := m.ClaimIn(request); m.leads(claim) && !m.Broadcasting() {
		m.enterGrantPending(offnet.Grant{To: claim})
		return
	}
	m.QueueOrDeny(request)
}
