package controlling

import (
	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/internal/step"
	"github.com/floorlog/floorlog/events/mcpt"
)

// receiveWhileIdle is 'U: not permitted and Floor Idle' (6.3.5.3). The text has
// no procedure here for the two messages about the queue; they are answered
// all the same, since their sender missed an Idle and is waiting.
func (m Machine) receiveWhileIdle(in *step.Inbound) {
	switch in.Type {
	case mcpt.Request:
		m.requestOfIdleFloor(in)
	case mcpt.Release:
		m.releaseWithoutFloor("6.3.5.3.7", in)
	case mcpt.PositionRequest:
		m.positionRequested(in)
	case mcpt.QueuedRequests:
		m.receiveCancel("6.3.5.4.12", in)
	default:
		m.Discard("6.3.5.1")
	}
}

// requestOfIdleFloor passes a request on to the arbitration logic (6.3.5.3.4).
func (m Machine) requestOfIdleFloor(in *step.Inbound) {
	switch {
	case in.From.ReceiveOnly:
		m.deny("6.3.4.3.3", &in.Sender, mcpt.DenyReceiveOnly)
	case m.receiveOnly(in.From):
		m.deny("6.3.5.3.4", &in.Sender, mcpt.DenyReceiveOnly)
	default:
		m.requestWhileIdle("6.3.4.3.3", in.Sender)
	}
}

// voiceWhileIdle revokes a radio that goes on sending after its own Release (6.3.5.3.8).
func (m Machine) voiceWhileIdle(from *call.Member) {
	if from.Released {
		m.RevokeUnpermitted("6.3.5.3.8", from)
	}
}
