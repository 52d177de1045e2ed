package participant

// inReleasing is 'Releasing' (6.2.4.8), in which nothing is sent, not even an Ack.
func (m *Machine) inReleasing(in *Input) {
	if in.Kind != ReleaseStep2 {
		m.discard()
		return
	}
	m.terminate()
}

// enterReleasing falls silent and stops every timer (6.2.4.7.2, 6.2.4.6.4).
func (m *Machine) enterReleasing() {
	m.stopIf(func(Timer) bool { return true })
	m.talkers = nil
	m.grant = grant{}
	m.button = up
	m.enter(Releasing)
}

// terminate ends the instance (6.2.4.8.2).
func (m *Machine) terminate() {
	m.under("6.2.4.8.2")
	m.ended = true
	m.enter(StartStop)
}
