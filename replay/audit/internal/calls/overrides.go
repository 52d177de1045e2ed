package calls

import (
	"cmp"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// Overrides are the settings that the user gave. A zero field overrides nothing.
type Overrides struct {
	Mode            events.Mode
	Type            events.CallType
	MaxTalkers      uint8 // implies events.MultiTalker, if it is above 1
	PreemptPriority mcpt.Priority
	T1, T2, T3      events.Duration
}

// Apply returns settings with the overrides in place.
func (o Overrides) Apply(s events.Call) events.Call {
	if o.MaxTalkers > 1 {
		s.Mode = events.MultiTalker
	}
	s.Mode = cmp.Or(o.Mode, s.Mode)
	s.Type = cmp.Or(o.Type, s.Type)
	s.MaxTalkers = cmp.Or(o.MaxTalkers, s.MaxTalkers)
	s.PreemptPriority = cmp.Or(o.PreemptPriority, s.PreemptPriority)

	// T11 and T12 are T1 and T2 for the overriding talker of dual floor.
	s.Timers.T1 = cmp.Or(o.T1, s.Timers.T1)
	s.Timers.T11 = cmp.Or(o.T1, s.Timers.T11)
	s.Timers.T2 = cmp.Or(o.T2, s.Timers.T2)
	s.Timers.T12 = cmp.Or(o.T2, s.Timers.T12)
	s.Timers.T3 = cmp.Or(o.T3, s.Timers.T3)
	return s
}
