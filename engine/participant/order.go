package participant

import (
	"time"

	"github.com/floorlog/floorlog/events/mcpt"
)

// order tells a fresh Taken or Idle from a late or repeated one (8.2.3.10).
// A gap in the numbers is no sign of loss, since one counter serves the whole call.
//
// A message with the G bit speaks only of the overrider, so it does not make an
// earlier plain one stale: that may be the one which ends this radio's burst.
type order struct {
	latest, latestPlain mark
}

// mark is a sequence number that has been seen, and the time at which it is forgotten.
type mark struct {
	sequence mcpt.Optional[mcpt.Sequence]
	until    time.Time
}

func (k mark) precedes(sequence mcpt.Sequence, now time.Time) bool {
	return !k.sequence.Present || !now.Before(k.until) || sequence.After(k.sequence.Value)
}

// admit reports whether a message is fresh, and notes it if so. One with no
// number has to be believed.
func (o *order) admit(message *mcpt.Message, now time.Time) bool {
	if !message.Sequence.Present {
		return true
	}
	next := mark{sequence: message.Sequence, until: now.Add(sequenceLifetime)}
	fresh := false
	if o.latest.precedes(message.Sequence.Value, now) {
		o.latest = next
		fresh = true
	}
	if !message.Has(mcpt.DualFloor) && (fresh || o.latestPlain.precedes(message.Sequence.Value, now)) {
		o.latestPlain = next
		fresh = true
	}
	return fresh
}

// overtaken reports whether a later message with the G bit came before this admitted one.
func (o *order) overtaken(message *mcpt.Message) bool {
	return message.Sequence.Present && message.Sequence != o.latest.sequence
}
