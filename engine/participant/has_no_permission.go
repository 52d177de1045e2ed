package participant

import (
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// inHasNoPermission is 'U: has no permission' (6.2.4.3).
func (m *Machine) inHasNoPermission(in *Input) {
	switch message := &in.Message; {
	case in.is(mcpt.Idle):
		m.floorIdle("6.2.4.3.2", message)
	case in.is(mcpt.Taken):
		m.floorTaken("6.2.4.3.3", message)
	case in.Kind == Media:
		m.render("6.2.4.3.4", in.Source)
	case in.Kind == Press:
		m.requestFloor(in.Request)
	case in.expiryOf(T103):
		m.endOfMediaExpired(in.Timer.Source)
	case in.is(mcpt.ReleaseMultiTalker):
		m.talkerReleased("6.2.4.3.7", message)
	case in.Kind == StopMedia:
		m.controlMediaFlow("6.2.4.3.8", mcpt.StopMedia)
	case in.Kind == ResumeMedia:
		m.controlMediaFlow("6.2.4.3.9", mcpt.ResumeMedia)
	case in.Kind == Release:
		m.button = up
	case in.is(mcpt.Granted), in.isPlace():
		m.answeredLate(in)
	case in.is(mcpt.Deny) && m.button != up:
		m.floorDenied("6.2.4.4.4", message)
	case in.is(mcpt.Revoke):
		// The server takes nothing but a Release from a radio that it is revoking.
		m.floorRevoked(message)
	default:
		m.ignore(in)
	}
}

// requestFloor answers the button (6.2.4.3.5).
func (m *Machine) requestFloor(request Request) {
	m.under("6.2.4.3.5")
	m.press(request, held)
	m.sendRequest(1)
	m.enter(PendingRequest)
}

// press notes a new request, and forgets how the last one ended.
func (m *Machine) press(request Request, as button) {
	m.request = request
	m.button = as
	m.denied = mcpt.Optional[mcpt.Cause]{}
	m.revoked = mcpt.Optional[mcpt.Cause]{}
}

// endOfMediaExpired concludes that a talker has finished (6.2.4.3.6).
func (m *Machine) endOfMediaExpired(source mcpt.SSRC) {
	m.under("6.2.4.3.6")
	m.forgetSilent(source)
	m.notify(MediaEnded, nil)
}

// controlMediaFlow stops or resumes the voice sent by unicast (6.2.4.3.8, 6.2.4.3.9).
func (m *Machine) controlMediaFlow(clause events.Clause, flow mcpt.MediaFlow) {
	m.under(clause)
	m.send(mcpt.Message{Type: mcpt.MediaFlowControl, MediaFlow: mcpt.Some(flow)})
}

// answeredLate takes a Granted or a place in the queue for a request that has
// ended here. Discarding it, as the text does, leaves the floor dead until T1.
func (m *Machine) answeredLate(in *Input) {
	switch {
	case m.button == up:
		m.accept("6.2.4.4.8", &in.Message)
		m.enterPendingRelease(in.Message.Indicator.Value & mcpt.DualFloor)
	case in.isPlace():
		m.requestQueued(&in.Message)
	case m.button == waiting:
		m.under("6.2.4.9.4")
		m.enter(Queued)
		m.grantedFromQueue(&in.Message)
	default:
		m.requestGranted(&in.Message)
	}
}
