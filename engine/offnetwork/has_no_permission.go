package offnetwork

import (
	"github.com/floorlog/floorlog/engine/internal/offnet"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// inHasNoPermission is 'O: has no permission' (7.2.3.4).
func (m *machine) inHasNoPermission(in *offnet.Input) {
	switch message := &in.Message; {
	case m.Voice(in) && m.Believes(in.Source):
		m.listen("7.2.3.4.6", in.Source)
	case in.Kind == participant.Press:
		m.requestFloor("7.2.3.4.2", in.Request)
	case in.Is(mcpt.Release) && m.Expects(message.SSRC):
		m.floorReleased(message)
	case in.ExpiryOf(T203):
		m.mediaEnded()
	case m.GrantsOther(in) && m.Believes(message.SSRC), in.Is(mcpt.Taken):
		m.floorTaken("7.2.3.4.5", message)
	default:
		m.discard()
	}
}

// enterHasNoPermission always restarts T203, the state's only timed way out (11.1.2).
func (m *machine) enterHasNoPermission() {
	m.DropRequest()
	m.Enter(HasNoPermission, T203)
	m.AwaitMedia()
}

// listen plays a packet of the talker's voice (7.2.3.4.6).
func (m *machine) listen(clause events.Clause, source mcpt.SSRC) {
	m.Under(clause)
	m.Render(source)
	m.enterHasNoPermission()
}

// floorTaken learns from a Granted or a Taken who talks next (7.2.3.4.5).
func (m *machine) floorTaken(clause events.Clause, message *mcpt.Message) {
	m.Under(clause)
	m.NoteGrant(message)
	m.enterHasNoPermission()
}

// floorReleased acts on the arbitrator's Release (7.2.3.4.3).
func (m *machine) floorReleased(release *mcpt.Message) {
	m.Under("7.2.3.4.3")
	m.NoteRelease(release)
	m.enterSilence()
}

// decline withdraws, as in 7.2.3.8.5, a request that the arbitrator still holds after
// this radio has given it up. Its grant would keep the floor unused until T233 ran out.
func (m *machine) decline(in *offnet.Input) {
	m.Under("7.2.3.8.5")
	m.SendRelease(0)
	if m.GrantsOther(in) {
		m.inState(in)
	}
}

// mediaEnded concludes that the talker has gone (7.2.3.4.4).
func (m *machine) mediaEnded() {
	m.Under("7.2.3.4.4")
	m.Notify(participant.FloorIdle, nil)
	m.enterSilence()
}
