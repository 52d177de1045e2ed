package offnet

import (
	"time"

	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// The timers of 11.1.2 that both designs use.
const (
	T203 participant.TimerName = "T203"
	T206 participant.TimerName = "T206"
	T207 participant.TimerName = "T207"
)

// Lengths are those of the timers that both designs use.
type Lengths struct {
	Repeat time.Duration // between repeats of a Request
	T203   time.Duration // End of RTP media
	T206   time.Duration // Stop talking warning
	T207   time.Duration // Stop talking
}

// AwaitMedia starts or restarts the wait for the talker's next packet.
func (r *Radio) AwaitMedia() { r.Start(T203, r.lengths.T203, 0) }

// Play renders a packet of the talker's voice, and waits for the next.
func (r *Radio) Play(source mcpt.SSRC) {
	r.Render(source)
	r.AwaitMedia()
}

// BeginBurst makes this radio the talker, in the design's state for that. T206 starts
// at once (7.2.3.5.1), so that a radio that sends no voice cannot keep the floor for ever.
func (r *Radio) BeginBurst(talking participant.State) {
	r.Position = 0
	r.Appoint(r.Own())
	r.Enter(talking)
	r.Start(T206, r.lengths.T206, 0)
}

// WarnTalker says that the burst is nearly at its limit (7.2.3.5.9).
func (r *Radio) WarnTalker() {
	r.Under("7.2.3.5.9")
	r.Notify(participant.StopTalkingSoon, nil)
	r.Start(T207, r.lengths.T207, 0)
}

// OfferLost tells the user that a grant can no longer be accepted.
func (r *Radio) OfferLost(clause events.Clause, news *mcpt.Message) {
	r.Under(clause)
	r.Notify(participant.FloorLost, news)
}

// RefuseInBroadcast denies a listener's press without sending anything (7.2.3.2.9, note).
func (r *Radio) RefuseInBroadcast() {
	r.Under("7.2.3.2.9")
	r.Refuse(mcpt.DenyReceiveOnly)
}

// UpgradeBurst raises the talker's rank if a press asks for more, and reports whether it did.
func (r *Radio) UpgradeBurst(request participant.Request) bool {
	if !r.Upgrade(request) {
		return false
	}
	r.Appoint(r.Own())
	return true
}
