package events

// TimerName is a timer's number in clause 11.
type TimerName string

// The timers of the floor control server (11.1.3).
const (
	EndOfMedia       TimerName = "T1"
	StopTalking      TimerName = "T2"
	StopTalkingGrace TimerName = "T3"
	Inactivity       TimerName = "T4"
	RepeatIdle       TimerName = "T7"
	RepeatRevoke     TimerName = "T8"
	EndOfMediaDual   TimerName = "T11"
	StopTalkingDual  TimerName = "T12"
	RepeatGranted    TimerName = "T20"
)

// AwaitAnswer runs until the first of a call's invitations is overdue. The standard has no such timer.
const AwaitAnswer TimerName = "answer"

// The standard has none of these either. They run between the servers of a temporary group.
const (
	AwaitUpgrade  TimerName = "upgrade"  // an urgent request waits for its group to be upgraded too
	AwaitOverride TimerName = "override" // an Idle is held back, in case the Taken of an override follows
	AwaitGrant    TimerName = "claim"    // a talker from before a merge waits for its Granted or Revoke
	RepeatRequest TimerName = "request"  // a Request that no radio repeats is sent again
)

// timerNames are the timers whose lengths are among a call's settings.
var timerNames = []TimerName{
	EndOfMedia, StopTalking, StopTalkingGrace, Inactivity, RepeatIdle,
	RepeatRevoke, EndOfMediaDual, StopTalkingDual, RepeatGranted,
}

// FollowsVoice reports whether every voice packet restarts the timer. Those
// restarts are not logged: whoever keeps the time holds the expiry back until
// the talker has been silent for the timer's length.
func (n TimerName) FollowsVoice() bool { return n == EndOfMedia || n == EndOfMediaDual }

// Timer names one timer of a call. Party is zero for those of the whole call.
type Timer struct {
	Name  TimerName `cbor:"1,keyasint"          json:"name"`
	Party Party     `cbor:"2,keyasint,omitzero" json:"party,omitzero"`
}

// Running is one run of a timer. An expiry quotes it back, and is stale unless
// that very run is still going.
type Running struct {
	Timer
	Deadline Time  `cbor:"3,keyasint"           json:"deadline"`
	Count    Count `cbor:"4,keyasint,omitempty" json:"count,omitempty"` // the timer's counter, such as C7
}
