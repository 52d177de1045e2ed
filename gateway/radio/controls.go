package radio

import (
	"fmt"
	"slices"

	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events"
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

// PressWith is Press at another priority, or for an emergency. With a server it does not
// alter a request that is already pending, queued or granted. Off the network a higher rank upgrades it.
func (r *Radio) PressWith(request Request) error {
	_, err := r.command(events.Control{Action: events.ActionPress, Priority: request.Priority, Type: request.Type})
	return err
}

// Release lets go of the button, which ends the burst or withdraws the request.
func (r *Radio) Release() error {
	_, err := r.command(events.Control{Action: events.ActionRelease})
	return err
}

// KeepPlace lets go of the button but leaves the request in the queue. Its grant
// then waits T132, T233 or T24 for a Press. It is ErrWrongState unless the radio is queued.
func (r *Radio) KeepPlace() error { return r.actOrFail(events.ActionKeepPlace) }

// RequestPosition asks for the place in the queue. It is ErrWrongState unless
// the radio is queued and not yet granted.
func (r *Radio) RequestPosition() error { return r.actOrFail(events.ActionPosition) }

// StopMedia asks the server to send this radio no voice. It is ErrWrongState
// outside 'U: has no permission'.
func (r *Radio) StopMedia() error { return r.actOrFail(events.ActionStopMedia) }

// ResumeMedia undoes StopMedia, on the same condition.
func (r *Radio) ResumeMedia() error { return r.actOrFail(events.ActionResumeMedia) }

// CancelQueued asks the server to drop the users' queued requests, or everyone's
// if none is named. The result comes as a notice. Off the network it is ErrWrongState.
func (r *Radio) CancelQueued(users ...mcpt.URI) error {
	if err := encodable(mcpt.Message{QueuedUsers: users}); err != nil {
		return err
	}
	return r.commandOrFail(events.Control{Action: events.ActionCancelQueued, Users: slices.Clone(users)})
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
	switch {
	case r.ended != nil:
		return r.ended
	case r.link == nil:
		r.locations = locations
		return nil
	}
	_, err := r.step(events.Event{Control: &events.Control{Action: events.ActionLocate, Locations: locations}})
	return err
}

// actOrFail is commandOrFail for an action that has no arguments.
func (r *Radio) actOrFail(action events.Action) error {
	return r.commandOrFail(events.Control{Action: action})
}

// commandOrFail is command, but returns ErrWrongState where the state has no procedure for it.
func (r *Radio) commandOrFail(control events.Control) error {
	result, err := r.command(control)
	if err == nil && result.discarded {
		return fmt.Errorf("%w: %s in '%s'", ErrWrongState, control.Action, result.state)
	}
	return err
}

// command applies one of the user's inputs to a call in progress.
func (r *Radio) command(control events.Control) (outcome, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.ended != nil:
		return outcome{}, r.ended
	case !r.inCall():
		return outcome{}, ErrNoCall
	}
	r.left = control.Action == events.ActionLeave
	return r.step(events.Event{Control: &control})
}

func (r *Radio) inCall() bool {
	return r.link != nil && !r.left && r.believed.State != participant.Releasing
}
