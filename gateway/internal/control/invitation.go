package control

import (
	"cmp"
	"fmt"
	"time"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/sdp"
	"github.com/floorlog/floorlog/gateway/api"
)

// This file makes the server's SDP offer to a radio that signalling invites, and takes its answer.

// defaultAnswerWithin is how long SIP itself waits for an answer to an INVITE (RFC 3261 17.1.1.2).
const defaultAnswerWithin = events.Duration(32 * time.Second)

// firstFormat is offered in a call that has settled on none.
var firstFormat = events.VoiceFormat{Codec: events.AMRWB, ToRadio: 96, FromRadio: 96}

// checkInvitation refuses the keys that do not go with "offer", or that need it.
func checkInvitation(join *api.Join) error {
	if !join.Offer && join.AnswerWithin != 0 {
		return invalid("answer_within", `needs "offer"`)
	}
	if !join.Offer {
		return nil
	}
	for _, other := range []given{
		{"sdp", join.SDP != ""}, {"floor_addr", join.FloorAddr.IsValid()}, {"media_addr", join.MediaAddr.IsValid()}, {"claims", len(join.Claims) > 0},
	} {
		if other.set {
			return invalid(other.key, `cannot be given along with "offer"`)
		}
	}
	return nil
}

// invite settles what a radio is offered (14.2).
func (a *admission) invite(state *call.State, p events.Participant, within events.Duration) (events.Event, error) {
	invitation := &events.Invitation{Participant: p, Within: cmp.Or(within, defaultAnswerWithin)}
	if err := invitation.Validate(); err != nil {
		return events.Event{}, err
	}
	floor, err := a.offered(&p, a.Gateway.FloorAddr())
	if err != nil {
		return events.Event{}, err
	}
	media, err := a.offered(&p, a.Gateway.MediaAddr())
	if err != nil {
		return events.Event{}, err
	}
	p.Service = serviceIPs(a.Gateway, floor, media)

	// The call's own payload type is offered, since SRTP cannot be given another.
	format := cmp.Or(state.Format(p.ID), firstFormat)
	format.FromRadio = format.ToRadio
	p.Offer = &events.Offer{Version: 1, PriorityCap: p.MaxPriority, FromRadio: new(a.drawn), Format: format}
	if cutIn := state.Config().Mode == events.CutIn; cutIn || p.ReceiveOnly {
		p.Queueing = p.Queueing && !cutIn // 14.1
		p.MaxPriority = nil
	}
	invitation.Participant = p
	return events.Event{Invited: invitation}, nil
}

// takeAnswer turns an invitation into a join. What was not offered is discarded (14.4).
func (a *admission) takeAnswer(state *call.State, id events.ParticipantID, change *api.ParticipantChange, key *events.SealedKey) (events.Event, error) {
	digest := digestOf([]byte(change.Answer))
	invited := state.Invited.Find(id)
	switch known := state.Roster.Find(id); {
	case known != nil && known.Offer != nil && known.Offer.Answer == digest:
		return events.Event{}, fold.ErrNoEffect
	case known != nil:
		return events.Event{}, fmt.Errorf(`%w: no offer awaits an answer; give a later offer of the radio's as "sdp"`, fold.ErrConflict)
	case invited == nil:
		return events.Event{}, fold.ErrNoParticipant
	case invited.Leaving:
		return events.Event{}, fmt.Errorf("%w: the invitation has been withdrawn", fold.ErrConflict)
	}
	p := invited.Participant
	applyChange(&p, change)
	p.SRTCP = cmp.Or(key, p.SRTCP)
	offered := invited.Offer
	format, err := answeredFormat(a.answer, offered.Format)
	if err != nil {
		return events.Event{}, fmt.Errorf("answer: %w", err)
	}
	p.Offer = &events.Offer{Version: offered.Version, PriorityCap: p.Offer.PriorityCap, Format: format, Answer: digest}
	if err := a.describe(&p, "answer", a.answer, offered.FromRadio); err != nil {
		return events.Event{}, err
	}
	p.Queueing = invited.Queueing && a.answer.Queueing
	if priority := a.answer.Priority; priority.Present && invited.MaxPriority != nil {
		p.MaxPriority = new(min(priority.Value, *invited.MaxPriority, *p.MaxPriority))
	} else {
		p.MaxPriority = nil
	}
	if err := a.place(state, &p, false); err != nil {
		return events.Event{}, err
	}
	return events.Event{Joined: &events.Joined{Participant: p}}, a.reserve(&call.Member{Participant: p})
}

// answeredFormat finds the offered codec in an answer. The radio sends it under
// the payload type that was offered, and may want it under another (RFC 3264 6.1).
func answeredFormat(answer *sdp.Offer, offered events.VoiceFormat) (events.VoiceFormat, error) {
	formats := answer.Formats()
	if len(formats) == 0 {
		return offered, nil // it repeats the number, and does not say again what that stands for
	}
	format, err := chooseFormat(formats, offered, offered)
	format.FromRadio = offered.FromRadio
	return format, err
}
