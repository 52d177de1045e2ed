package offnet

import (
	"cmp"

	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events/mcpt"
)

// Input is a participant's input, with predicates for the states' switches.
type Input participant.Input

// Is reports whether the input is a message of that type.
func (in *Input) Is(kind mcpt.Type) bool {
	return in.Kind == participant.Receive && in.Message.Type == kind
}

// ExpiryOf reports whether the input is the expiry of that timer.
func (in *Input) ExpiryOf(name participant.TimerName) bool {
	return in.Kind == participant.Expire && in.Timer.Name == name
}

// EndsCall reports whether call control is releasing the call. Off the network that takes one step.
func (in *Input) EndsCall() bool {
	return in.Kind == participant.ReleaseStep1 || in.Kind == participant.ReleaseStep2
}

// Grantee returns whom a Granted or a Taken names. Without field 14 that is the
// header's SSRC, as in 7.2.3.2.2 and 7.2.3.5.7.
func Grantee(message *mcpt.Message) participant.Talker {
	return participant.Talker{
		User: cmp.Or(message.User, message.GrantedParty),
		SSRC: cmp.Or(message.AudioSSRC, mcpt.Some(message.SSRC)),
	}
}

// ForMe reports whether the input is a message of that type that names this user.
// A Queue Position Info names its sender in the User ID, unless it has no Queued User ID.
func (r *Radio) ForMe(in *Input, kind mcpt.Type) bool {
	if kind == mcpt.PositionInfo {
		return in.Is(kind) && cmp.Or(in.Message.QueuedUser, in.Message.User) == r.User
	}
	return in.Is(kind) && in.Message.User == r.User
}

// GrantsRequest reports whether the input is a Granted for this radio's pending request. One that
// may have crossed the Release of the press before is not: its sender takes that as the end of the
// grant, and may give the floor to another. If it is for the new request, it will be repeated.
func (r *Radio) GrantsRequest(in *Input) bool {
	return r.ForMe(in, mcpt.Granted) && !r.now.Before(r.crossingUntil)
}

// GrantsOther reports whether the input is a Granted for somebody else.
func (r *Radio) GrantsOther(in *Input) bool { return in.Is(mcpt.Granted) && in.Message.User != r.User }

// PlacesMe reports whether the input is a Queue Position Info that has this user in the queue.
func (r *Radio) PlacesMe(in *Input) bool {
	return r.ForMe(in, mcpt.PositionInfo) && in.Message.QueueInfo.Value.Position != mcpt.NotQueued
}

// AnnouncesOther reports whether the input is a Taken, or a Granted for somebody else.
func (r *Radio) AnnouncesOther(in *Input) bool { return r.GrantsOther(in) || in.Is(mcpt.Taken) }

// CountsOnMe reports whether the input shows that an arbitrator holds a request of this user's.
func (r *Radio) CountsOnMe(in *Input) bool {
	return r.ForMe(in, mcpt.Granted) || r.PlacesMe(in) || in.Is(mcpt.Granted) && r.PlaceIn(&in.Message) != mcpt.NotQueued
}

// Voice reports whether the input is RTP, other than the tail of a burst that has ended.
func (r *Radio) Voice(in *Input) bool { return in.Kind == participant.Media && !r.Trailing(in.Source) }
