package participant

import (
	"math"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// inPendingRequest is 'U: pending Request' (6.2.4.4).
func (m *Machine) inPendingRequest(in *Input) {
	switch message := &in.Message; {
	case in.is(mcpt.Granted):
		m.requestGranted(message)
	case in.is(mcpt.Deny):
		m.floorDenied("6.2.4.4.4", message)
		m.enter(HasNoPermission)
	case in.expiryOf(T101) && in.Timer.Count < m.config.Counters.C101:
		m.repeatRequest(in.Timer.Count)
	case in.expiryOf(T101):
		m.requestTimedOut()
	case in.Kind == Media:
		m.render("6.2.4.4.7", in.Source)
	case in.Kind == Release:
		m.withdrawRequest("6.2.4.4.8")
	case in.isPlace():
		m.requestQueued(message)
	case in.is(mcpt.ReleaseMultiTalker):
		m.talkerReleased("6.2.4.4.10", message)
	case in.is(mcpt.Taken):
		m.takenWhileRequesting(message)
	case in.is(mcpt.Idle):
		// An Idle has no procedure here. It is noted all the same, since a repeat would be dropped as stale.
		m.accept("6.2.4.4.1", message)
		m.noteIdle(message)
	default:
		m.ignore(in)
	}
}

// requestGranted starts the burst (6.2.4.4.2).
func (m *Machine) requestGranted(granted *mcpt.Message) {
	m.accept("6.2.4.4.2", granted)
	m.storeGrant(granted)
	m.enter(HasPermission)
}

// floorDenied tells the user why not (6.2.4.4.4, 6.2.4.9.5).
func (m *Machine) floorDenied(clause events.Clause, deny *mcpt.Message) {
	m.accept(clause, deny)
	m.denied = causeOf(deny, mcpt.DenyOther)
	m.notify(FloorDenied, deny)
}

func causeOf(message *mcpt.Message, otherwise mcpt.Cause) mcpt.Optional[mcpt.Cause] {
	if message.Cause.Present {
		return message.Cause
	}
	return mcpt.Some(otherwise)
}

// repeatRequest asks again when T101 expires (6.2.4.4.5).
func (m *Machine) repeatRequest(sent events.Count) {
	m.under("6.2.4.4.5")
	m.sendRequest(sent + 1)
}

// requestTimedOut gives up after C101 requests (6.2.4.4.6).
func (m *Machine) requestTimedOut() {
	m.under("6.2.4.4.6")
	m.notify(RequestTimedOut, nil)
	m.enter(HasNoPermission)
}

// withdrawRequest answers the button's release before any burst (6.2.4.4.8, 6.2.4.9.6).
func (m *Machine) withdrawRequest(clause events.Clause) {
	m.under(clause)
	m.enterPendingRelease(m.grant.dual)
}

// requestQueued takes a place in the queue (6.2.4.4.9).
func (m *Machine) requestQueued(info *mcpt.Message) {
	m.accept("6.2.4.4.9", info)
	m.notePosition(info)
	m.enter(Queued)
}

// takenWhileRequesting ends the request, unless it may yet pre-empt (6.2.4.4.11).
// A Taken that names this radio means that the Granted was lost, and T101 will fetch another.
func (m *Machine) takenWhileRequesting(taken *mcpt.Message) {
	m.floorTaken("6.2.4.4.11", taken)
	if !m.preemptive() && !m.namedIn(taken) {
		m.enter(HasNoPermission)
	}
}

// preemptive reports whether the request may take the floor from a talker (4.1.1.4).
func (m *Machine) preemptive() bool {
	threshold := mcpt.Priority(math.MaxUint8)
	if m.call.PreemptPriority.Present {
		threshold = m.call.PreemptPriority.Value
	}
	return m.priority() >= threshold || m.requestType()&(mcpt.EmergencyCall|mcpt.ImminentPerilCall) != 0
}
