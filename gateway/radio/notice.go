package radio

import (
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events/mcpt"
)

// Notice is something to tell the user.
type Notice struct {
	Kind    NoticeKind
	Message *mcpt.Message // what brought it; nil if that was a timer or the user
}

// NoticeKind says what happened, in words fit to show. Later releases may add kinds.
type NoticeKind string

// The kinds of notice.
const (
	FloorIdle         = NoticeKind(participant.FloorIdle)
	FloorTaken        = NoticeKind(participant.FloorTaken)
	FloorGranted      = NoticeKind(participant.FloorGranted)
	FloorDenied       = NoticeKind(participant.FloorDenied)
	FloorRevoked      = NoticeKind(participant.FloorRevoked)
	FloorLost         = NoticeKind(participant.FloorLost) // the grant ended without a Revoke
	Overridden        = NoticeKind(participant.Overridden)
	TalkerReleased    = NoticeKind(participant.TalkerReleased)
	MediaEnded        = NoticeKind(participant.MediaEnded)
	RequestTimedOut   = NoticeKind(participant.RequestTimedOut)
	RequestQueued     = NoticeKind(participant.RequestQueued)
	RequestNotQueued  = NoticeKind(participant.RequestNotQueued)
	RequestCancelled  = NoticeKind(participant.RequestCancelled)
	QueueTimedOut     = NoticeKind(participant.QueueTimedOut)
	CancelAnswered    = NoticeKind(participant.CancelAnswered)
	CancelTimedOut    = NoticeKind(participant.CancelTimedOut)
	CancelNotAllowed  = NoticeKind(participant.CancelNotAllowed)
	BroadcastComplete = NoticeKind(participant.BroadcastComplete)
	StopTalkingSoon   = NoticeKind(participant.StopTalkingSoon)
	SessionEnded      = NoticeKind(participant.SessionEnded) // by inactivity; a press or a talker begins another
)

// Notices delivers notices in order, until Close. It holds 256; more are counted
// in Status.Dropped, so it need not be read.
func (r *Radio) Notices() <-chan Notice { return r.notices }

func (r *Radio) notify(notice Notice) {
	select {
	case r.notices <- notice:
	default:
		r.dropped.Notices++
	}
}
