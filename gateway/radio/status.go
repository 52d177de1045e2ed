package radio

import (
	"context"
	"fmt"
	"time"

	"github.com/floorlog/floorlog/engine/offnetwork"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/engine/splitrole"
	"github.com/floorlog/floorlog/events/mcpt"
)

// State is the name that the standard gives a state. Later releases may add states.
type State string

// The states of an on-network radio (6.2.4).
const (
	StartStop       = State(participant.StartStop)
	HasNoPermission = State(participant.HasNoPermission)
	PendingRequest  = State(participant.PendingRequest)
	HasPermission   = State(participant.HasPermission)
	PendingRelease  = State(participant.PendingRelease)
	Queued          = State(participant.Queued)
	Releasing       = State(participant.Releasing)
)

// The states off the network (7.2.3), beside StartStop.
const (
	OffSilence         = State(offnetwork.Silence)
	OffHasNoPermission = State(offnetwork.HasNoPermission)
	OffHasPermission   = State(offnetwork.HasPermission)
	OffPendingRequest  = State(offnetwork.PendingRequest)
	OffPendingGranted  = State(offnetwork.PendingGranted)
	OffQueued          = State(offnetwork.Queued)
)

// The states with split roles, beside StartStop and OffSilence.
const (
	SplitInitiating      = State(splitrole.Initiating)
	SplitListening       = State(splitrole.Listening)
	SplitRequestPending  = State(splitrole.RequestPending)
	SplitRequestQueued   = State(splitrole.RequestQueued)
	SplitServerSpeaking  = State(splitrole.ServerSpeaking)
	SplitServerReleasing = State(splitrole.ServerReleasing)
	SplitGrantPending    = State(splitrole.GrantPending)
	SplitServerSilence   = State(splitrole.ServerSilence)
)

// Status is how a radio stands at one moment.
type Status struct {
	State   State
	MaySend bool

	// Talkers are the others who hold the floor.
	Talkers []Talker

	// Position is the place in the queue, from 1; zero when not queued.
	// Offered means that a grant waits for a Press, after KeepPlace.
	Position mcpt.Position
	Offered  bool

	// Indicator is from the latest Granted, Taken or Idle.
	Indicator mcpt.Indicator

	// Denied and Revoked say why the latest request or burst ended. A new request clears them.
	Denied, Revoked mcpt.Optional[mcpt.Cause]

	Dropped Dropped
}

// Talker is somebody who holds the floor.
type Talker struct {
	User       mcpt.URI // empty if private
	Alias      mcpt.URI
	SSRC       mcpt.Optional[mcpt.SSRC] // of its voice
	Overriding bool                     // the second talker of a dual floor
}

// Count is a total since Listen.
type Count uint64

// Dropped counts what the radio could not use or deliver.
type Dropped struct {
	Foreign   Count // datagrams not from the server, a peer or the group
	Malformed Count // packets that did not decode
	Early     Count // voice before Join, and floor datagrams beyond the 32 kept for it
	Notices   Count // with the channel full
	Voice     Count // with the channel full
	Unsent    Count // packets that the socket refused, or that could not be protected

	Unverified Count // floor datagrams that are forged, in the clear or under another key
	Replayed   Count // verified, but heard before, the radio's own, or another call's
}

// Status returns how the radio stands now.
func (r *Radio) Status() Status {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.status()
}

func (r *Radio) status() Status {
	s := &r.believed
	status := Status{
		State: State(s.State), MaySend: s.MaySend, Position: s.Position, Offered: s.Offered,
		Indicator: s.Indicator, Denied: s.Denied, Revoked: s.Revoked, Dropped: r.dropped,
	}
	for _, t := range s.Talkers {
		status.Talkers = append(status.Talkers, Talker(t))
	}
	return status
}

// Change is a new status, or notices, or both.
type Change struct {
	At      time.Time
	Status  Status
	Notices []Notice
}

// Changes delivers every change in order, from the one that Join makes until
// Close. It holds 256, and then the oldest go, so it need not be read.
func (r *Radio) Changes() <-chan Change { return r.changes }

func (r *Radio) announce(change Change) {
	for {
		select {
		case r.changes <- change:
			return
		default:
		}
		select {
		case <-r.changes:
		default:
		}
	}
}

// Wait returns the first status that satisfies done, trying the present one and
// then one after each change. It never misses a condition that goes on holding;
// for what may pass in an instant, read Notices. On an error, which wraps the
// context's or ErrClosed, it returns the last status tried. Done may call the radio.
func (r *Radio) Wait(ctx context.Context, done func(Status) bool) (Status, error) {
	for {
		status, changed, ended := r.watch()
		if done(status) {
			return status, nil
		}
		if ended != nil {
			return status, ended
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return status, fmt.Errorf("radio: still in '%s': %w", status.State, ctx.Err())
		}
	}
}

// watch takes the status and the signal of the next change together, so that nothing falls between them.
func (r *Radio) watch() (status Status, changed <-chan struct{}, ended error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.changed == nil {
		r.changed = make(chan struct{})
	}
	return r.status(), r.changed, r.ended
}

func (r *Radio) wake() {
	if r.changed != nil {
		close(r.changed)
		r.changed = nil
	}
}
