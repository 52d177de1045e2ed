package radio

import (
	"fmt"
	"slices"

	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events/mcpt"
)

// Request is how PressWith asks for the floor.
type Request struct {
	Priority mcpt.Priority
	Type     mcpt.Indicator // such as mcpt.EmergencyCall or mcpt.ImminentPerilCall
}

// Press holds the button down and asks for the floor; Wait tells the answer. If
// the request is queued, its grant is accepted at once. Once a burst has been
// revoked, it takes another Press to ask again.
func (r *Radio) Press() error { return r.PressWith(Request{Priority: r.config.Priority}) }

// PressWith is Press at another priority, or for an emergency. It does not alter
// a request that is already pending, queued or granted.
func (r *Radio) PressWith(request Request) error {
	_, err := r.command(participant.Input{
		Kind:    participant.Press,
		Request: participant.Request{Priority: request.Priority, Type: request.Type},
	})
	return err
}

// Release lets go of the button, which ends the burst or withdraws the request.
func (r *Radio) Release() error {
	_, err := r.command(participant.Input{Kind: participant.Release})
	return err
}

// KeepPlace lets go of the button but leaves the request in the queue. Its grant
// then waits T132 for a Press. It is ErrWrongState unless the radio is queued.
func (r *Radio) KeepPlace() error { return r.demand(participant.KeepPlace) }

// RequestPosition asks for the place in the queue. It is ErrWrongState unless
// the radio is queued and not yet granted.
func (r *Radio) RequestPosition() error { return r.demand(participant.RequestPosition) }

// StopMedia asks the server to send this radio no voice. It is ErrWrongState
// outside 'U: has no permission'.
func (r *Radio) StopMedia() error { return r.demand(participant.StopMedia) }

// ResumeMedia undoes StopMedia, on the same condition.
func (r *Radio) ResumeMedia() error { return r.demand(participant.ResumeMedia) }

// CancelQueued asks the server to drop the users' queued requests, or everyone's
// if none is named. The result comes as a notice.
func (r *Radio) CancelQueued(users ...mcpt.URI) error {
	if err := encodable(mcpt.Message{QueuedUsers: users}); err != nil {
		return err
	}
	_, err := r.command(participant.Input{Kind: participant.CancelQueued, Users: slices.Clone(users)})
	return err
}

// SetLocation sets what later requests report: nothing, one location, or
// coordinates and an altitude. It may come before Join.
func (r *Radio) SetLocation(locations ...mcpt.Location) error {
	if err := encodable(mcpt.Message{Locations: locations}); err != nil {
		return err
	}
	locations = slices.Clone(locations)
	for i := range locations {
		locations[i].Value = slices.Clone(locations[i].Value)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return ErrClosed
	}
	r.react(participant.Input{Kind: participant.Locate, Locations: locations})
	return nil
}

// demand is a command that fails where the state has no procedure for it.
func (r *Radio) demand(kind participant.InputKind) error {
	result, err := r.command(participant.Input{Kind: kind})
	if err == nil && result.discarded {
		return fmt.Errorf("%w: %s in '%s'", ErrWrongState, kind, result.state)
	}
	return err
}

// command applies one of the user's inputs to a call in progress.
func (r *Radio) command(in participant.Input) (outcome, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.closed:
		return outcome{}, ErrClosed
	case r.call == nil || r.machine.Status().State == participant.Releasing:
		return outcome{}, ErrNoCall
	}
	return r.step(in)
}
