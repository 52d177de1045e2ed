package participant

import "github.com/floorlog/floorlog/events/mcpt"

// inAnyState drops what is stale, and serves what every state of a call treats alike (6.2.4.7).
func (m *Machine) inAnyState(in *Input) {
	switch {
	case in.Kind == Expire && !m.expire(in.Timer):
		m.discard()
	case (in.is(mcpt.Taken) || in.is(mcpt.Idle)) && !m.order.admit(&in.Message, m.now):
		m.accept("8.2.3.10", &in.Message)
		m.emit(Output{Kind: Discard})
	case in.Kind == ReleaseStep1:
		m.under("6.2.4.7.2")
		m.enterReleasing()
	case in.Kind == CancelQueued:
		m.cancelQueued(in.Users)
	case in.expiryOf(T134):
		m.cancelTimedOut()
	case in.isAboutCancel(mcpt.PurposeResult):
		m.cancelAnswered(&in.Message)
	case in.expiryOf(T103) && m.state != HasNoPermission:
		m.forgetSilent(in.Timer.Source)
	default:
		m.inState(in)
	}
}

// cancelQueued asks the server to drop the users' queued requests, or all (6.2.4.7.4).
func (m *Machine) cancelQueued(users []mcpt.URI) {
	m.under("6.2.4.7.4")
	if m.call.CutIn {
		m.notify(CancelNotAllowed, nil)
		return
	}
	cancel := mcpt.Message{
		Type: mcpt.QueuedRequests, Purpose: mcpt.Some(mcpt.PurposeCancel),
		User: m.config.User, Alias: m.config.Alias,
	}
	if len(users) > 0 {
		cancel.QueuedUsers = users
	}
	m.send(cancel)
	m.start(T134, m.config.Timers.T134, 0)
}

// cancelTimedOut reports that T134 expired (6.2.4.7.5).
func (m *Machine) cancelTimedOut() {
	m.under("6.2.4.7.5")
	m.notify(CancelTimedOut, nil)
}

// cancelAnswered passes on the result (6.2.4.7.6).
func (m *Machine) cancelAnswered(result *mcpt.Message) {
	m.accept("6.2.4.7.6", result)
	m.notify(CancelAnswered, result)
	m.stop(T134)
}
