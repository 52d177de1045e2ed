package splitrole

import (
	"github.com/floorlog/floorlog/engine/internal/offnet"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// inListening is 'O: listening' (7.2.3.4). The proposal numbers two of its clauses 7.2.3.4.3.
func (m *machine) inListening(in *offnet.Input) {
	switch {
	case m.Voice(in) && m.Believes(in.Source):
		m.listen("split 7.2.3.4.3", in.Source)
	case in.Kind == participant.Press:
		m.Under("split 7.2.3.4.2")
		m.Press(in.Request)
		m.enterRequestPending()
	case m.CountsOnMe(in):
		m.decline(in)
		m.enterSilence()
	case in.Kind == participant.Receive:
		m.fallSilent("split 7.2.3.4.3", in)
	case in.ExpiryOf(T203):
		m.mediaEnded()
		m.enterSilence()
	default:
		m.discard()
	}
}

// listen plays a packet of the talker's voice, as a participant with no request.
func (m *machine) listen(clause events.Clause, source mcpt.SSRC) {
	m.Under(clause)
	m.DropRequest()
	m.Enter(Listening, T203)
	m.Play(source)
}

// mediaEnded concludes that the talker has gone (TS 24.380 7.2.3.4.4).
func (m *machine) mediaEnded() {
	m.Under("7.2.3.4.4")
	m.Forget()
	m.Notify(participant.FloorIdle, nil)
}
