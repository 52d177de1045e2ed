package splitrole

import (
	"github.com/floorlog/floorlog/engine/internal/offnet"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events"
)

// inSilence is 'O: silence' (7.2.3.5).
func (m *machine) inSilence(in *offnet.Input) {
	switch {
	case in.Kind == participant.Press:
		m.initiate("split 7.2.3.5.2", in.Request)
	case m.CountsOnMe(in):
		m.decline(in)
	case in.Kind == participant.Receive:
		m.ignore("split 7.2.3.5.3", in)
	case m.Voice(in) && m.Believes(in.Source):
		m.listen("split 7.2.3.5.4", in.Source)
	case in.ExpiryOf(T203):
		m.mediaEnded()
	default:
		m.discard()
	}
}

// enterSilence remembers the talker for as long as T203 runs: any message leads
// here, even in the middle of a burst.
func (m *machine) enterSilence() {
	m.DropRequest()
	if !m.Runs(T203) {
		m.Forget()
	}
	m.Enter(Silence, T20, T203)
	m.Start(T20, m.timers.T20, 0)
}

// decline withdraws a request that the server still holds after this radio has
// given it up. Its grant would keep the floor unused until T24 ran out.
func (m *machine) decline(in *offnet.Input) {
	m.Under("split 7.2.3.7.9")
	m.sendWithdrawal()
	m.observe(in)
}

// fallSilent enters 'O: silence' on a message (7.2.3.2.3, 7.2.3.4.3, 7.3.3.5.4).
func (m *machine) fallSilent(clause events.Clause, in *offnet.Input) {
	m.Under(clause)
	m.observe(in)
	m.enterSilence()
}
