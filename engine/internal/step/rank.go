package step

import (
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// These bound a floor, so that it and a message to each party on it fit in one record.
const (
	// longestQueue leaves room for pre-emptive requests on top of a full queue, and keeps positions below 254 (8.2.3.5).
	longestQueue = events.MaxQueue + 3*events.MaxTalkers

	// MaxHeld is the most requests that are held outside the queue.
	MaxHeld = 4 * events.MaxTalkers
)

// Grade sets a request's effective priority (4.1.1.4), given the priority and
// the urgency that were asked for. The priority is no more than was negotiated.
// A radio is as urgent as signalling has made it, whatever it asks. A function
// says which of its radios are urgent, and is believed as far as its own upgrade goes.
func (s *Step) Grade(r *events.Request, priority mcpt.Priority, urgency events.Level) {
	m := s.Roster.Find(r.Party.Participant)
	r.Rank = events.Rank{Level: UpgradeLevel(m.Upgrade)}
	r.Urgency = events.Ordinary
	if m.MaxPriority != nil {
		r.Rank.Priority = min(priority, *m.MaxPriority)
	}
	if m.Role != events.Radio {
		if urgency >= events.InPeril && urgency > r.Rank.Level {
			r.Urgency = urgency
		}
		r.Rank.Level = min(r.Rank.Level, urgency)
	}
	if r.Rank.Level < events.InPeril {
		r.Rank.Level = events.Ordinary
		if r.Rank.Priority >= s.Config().PreemptPriority {
			r.Rank.Level = events.Preemptive
		}
	}
}

// Regrade grades a request again under its maker's present settings, and reports whether its rank changed.
func (s *Step) Regrade(r *events.Request) bool {
	was := r.Rank
	s.Grade(r, r.Rank.Priority, Asked(r))
	return r.Rank != was
}

// Asked returns the urgency that a request has, or would have if its group were upgraded.
func Asked(r *events.Request) events.Level {
	if level := max(r.Rank.Level, r.Urgency); level >= events.InPeril {
		return level
	}
	return events.Ordinary
}

// Repeats reports whether a request only repeats a waiting one, which then keeps
// its place and its priority (6.3.5.4.4 step 4). A radio's own Request often asks
// for another priority than the implicit one before it, and must not lose by that.
func Repeats(r, waiting *events.Request) bool {
	if r.Rank.Level != waiting.Rank.Level {
		return false
	}
	return r.Rank == waiting.Rank || holdsPlace(waiting) || r.Rank.Level >= events.InPeril && r.Rank.Priority < waiting.Rank.Priority
}

// holdsPlace reports whether a waiting request is one that its own level cannot pass: that of an
// upgrade, or a pre-emptive one that cannot queue. A talker has been revoked for it.
func holdsPlace(waiting *events.Request) bool {
	return waiting.Rank.Level > events.Ordinary && (waiting.Declared || !waiting.Queueing)
}

// UpgradeLevel returns the level that an upgrade confers.
func UpgradeLevel(upgrade events.CallType) events.Level { return bitLevel(TypeBit(upgrade)) }

func bitLevel(bits mcpt.Indicator) events.Level {
	switch {
	case bits&mcpt.EmergencyCall != 0:
		return events.InEmergency
	case bits&mcpt.ImminentPerilCall != 0:
		return events.InPeril
	}
	return events.Ordinary
}

// LevelBit returns the Floor Indicator bit that asks for a level.
func LevelBit(level events.Level) mcpt.Indicator {
	switch level {
	case events.InEmergency:
		return mcpt.EmergencyCall
	case events.InPeril:
		return mcpt.ImminentPerilCall
	}
	return 0
}

// TrimQueue denies the lowest requests of a queue that has outgrown every limit.
func (s *Step) TrimQueue() {
	if len(s.Floor.Queue) <= longestQueue {
		return
	}
	for i := longestQueue; i < len(s.Floor.Queue); i++ {
		s.Answer("6.3.5.4.4", &s.Floor.Queue[i], s.Refusal(mcpt.Deny, mcpt.DenyQueueFull, 0))
	}
	s.Floor.Queue = slices.Clip(s.Floor.Queue[:longestQueue])
}
