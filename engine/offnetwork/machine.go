// Package offnetwork is the off-network floor participant of TS 24.380 7.2: one
// radio's side of a call in which whoever talks also arbitrates. It takes the
// inputs and gives the outputs of package participant, with every message sent
// to the whole call. It is pure: it must not touch a clock, a socket or a source
// of randomness.
package offnetwork

import (
	"time"

	"github.com/floorlog/floorlog/engine/internal/offnet"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events"
)

// The states of figure 7.2.3.1-1, by their names there.
const (
	StartStop                         = participant.StartStop
	Silence         participant.State = "O: silence"
	HasNoPermission participant.State = "O: has no permission"
	HasPermission   participant.State = "O: has permission"
	PendingRequest  participant.State = "O: pending request"
	PendingGranted  participant.State = "O: pending granted"
	Queued          participant.State = "O: queued"
)

// Machine is one off-network floor participant. It is not safe for concurrent use.
type Machine struct{ m machine }

// machine is a type of its own, so that Machine does not export the methods of the embedded Radio.
type machine struct {
	offnet.Radio
	timers   Timers
	counters Counters
	c201     events.Count // not kept in T201's run, since voice resets the counter and not the timer
	c205     events.Count // how often the grant has been sent
}

// New returns a participant in 'Start-stop'.
func New(config Config) *Machine {
	config = config.withDefaults()
	t := config.Timers
	lengths := offnet.Lengths{Repeat: t.T201, T203: t.T203, T206: t.T206, T207: t.T207}
	radio := offnet.NewRadio(config.User, config.SSRC, config.Group, lengths)
	return &Machine{machine{Radio: radio, timers: config.Timers, counters: config.Counters}}
}

// Step applies one input. The caller carries out the outputs in order, and may keep them.
//
// An Establish with Call.ImplicitRequest or Call.Granted is the originator's, and
// starts with the floor. Either step of release ends the call. Inputs that exist
// only on the network, such as CancelQueued, are discarded.
func (m *Machine) Step(now time.Time, in participant.Input) []participant.Output {
	m.m.step(now, (*offnet.Input)(&in))
	return m.m.Outputs()
}

// Status returns a copy of what the participant believes.
func (m *Machine) Status() participant.Status {
	return m.m.Status(m.m.State == HasPermission, m.m.offered())
}

func (m *machine) step(now time.Time, in *offnet.Input) {
	switch {
	case !m.Begin(now, in):
		m.discard()
	case in.EndsCall():
		m.Under("7.2.3.9.2")
		m.ReleaseCall()
	case in.Kind == participant.Press && m.ReceiveOnly():
		m.RefuseInBroadcast()
	case (m.State == Silence || m.State == HasNoPermission) && m.CountsOnMe(in):
		m.decline(in)
	default:
		m.inState(in)
	}
}

func (m *machine) inState(in *offnet.Input) {
	switch m.State {
	case StartStop:
		m.inStartStop(in)
	case Silence:
		m.inSilence(in)
	case HasNoPermission:
		m.inHasNoPermission(in)
	case HasPermission:
		m.inHasPermission(in)
	case PendingRequest:
		m.inPendingRequest(in)
	case PendingGranted:
		m.inPendingGranted(in)
	case Queued:
		m.inQueued(in)
	}
}

// discard drops an input that has no procedure (7.2.3.1).
func (m *machine) discard() { m.Discard("7.2.3.1") }
