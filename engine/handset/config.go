package handset

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/floorlog/floorlog/engine/offnetwork"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/engine/splitrole"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// Complete returns the configuration with every timer and counter of its
// design, by default where it gave none, and with no other design's.
func Complete(tuned events.Tuned) (events.Tuned, error) {
	s := settle(&tuned)
	_, err := s.machine()
	tuned.Timers = s.timers
	tuned.Counters = s.counters
	return tuned, err
}

func (h *Handset) tune(tuned *events.Tuned) (err error) {
	if h.machine != nil {
		return errors.New("the radio is configured already")
	}
	h.tuned = tuned
	h.floor.State = events.FloorIdle
	h.machine, err = settle(tuned).machine()
	return err
}

// settings builds a machine from a configuration, and notes the values that it used.
type settings struct {
	*events.Tuned
	timers   map[events.TimerName]events.Duration
	counters map[events.CounterName]events.Count
}

func settle(tuned *events.Tuned) *settings {
	return &settings{tuned, map[events.TimerName]events.Duration{}, map[events.CounterName]events.Count{}}
}

func (s *settings) timer(name participant.TimerName, length *time.Duration) {
	*length = cmp.Or(time.Duration(s.Timers[events.TimerName(name)]), *length)
	s.timers[events.TimerName(name)] = events.Duration(*length)
}

func (s *settings) counter(name events.CounterName, count *events.Count) {
	*count = cmp.Or(s.Counters[name], *count)
	s.counters[name] = *count
}

func (s *settings) machine() (machine, error) {
	switch s.Design {
	case events.OnNetwork:
		return s.onNetwork(), nil
	case events.OffNetwork:
		return s.offNetwork(), nil
	case events.SplitRoles:
		return s.splitRoles(), nil
	}
	return nil, fmt.Errorf("there is no design %s", events.Quote(s.Design))
}

func (s *settings) onNetwork() machine {
	c := participant.Defaults()
	c.User = s.User
	c.Alias = s.Alias
	c.SSRC = s.SSRC
	s.timer(participant.T100, &c.Timers.T100)
	s.timer(participant.T101, &c.Timers.T101)
	s.timer(participant.T103, &c.Timers.T103)
	s.timer(participant.T104, &c.Timers.T104)
	s.timer(participant.T132, &c.Timers.T132)
	s.timer(participant.T134, &c.Timers.T134)
	s.timer(participant.Recheck, &c.Timers.Recheck)
	s.counter("C100", &c.Counters.C100)
	s.counter("C101", &c.Counters.C101)
	s.counter("C104", &c.Counters.C104)
	return participant.New(c)
}

func (s *settings) offNetwork() machine {
	c := offnetwork.Defaults()
	c.User = s.User
	c.SSRC = s.SSRC
	c.Group = s.group()
	s.timer(offnetwork.T201, &c.Timers.T201)
	s.timer(offnetwork.T203, &c.Timers.T203)
	s.timer(offnetwork.T204, &c.Timers.T204)
	s.timer(offnetwork.T205, &c.Timers.T205)
	s.timer(offnetwork.T206, &c.Timers.T206)
	s.timer(offnetwork.T207, &c.Timers.T207)
	s.timer(offnetwork.T230, &c.Timers.T230)
	s.timer(offnetwork.T233, &c.Timers.T233)
	s.counter("C201", &c.Counters.C201)
	s.counter("C204", &c.Counters.C204)
	s.counter("C205", &c.Counters.C205)
	return offnetwork.New(c)
}

func (s *settings) splitRoles() machine {
	c := splitrole.Defaults()
	c.User = s.User
	c.SSRC = s.SSRC
	c.Group = s.group()
	s.timer(splitrole.T20, &c.Timers.T20)
	s.timer(splitrole.T21, &c.Timers.T21)
	s.timer(splitrole.T22, &c.Timers.T22)
	s.timer(splitrole.T23, &c.Timers.T23)
	s.timer(splitrole.T24, &c.Timers.T24)
	s.timer(splitrole.T25, &c.Timers.T25)
	s.timer(splitrole.T203, &c.Timers.T203)
	s.timer(splitrole.T206, &c.Timers.T206)
	s.timer(splitrole.T207, &c.Timers.T207)
	s.counter("N21", &c.Counters.N21)
	s.counter("N22", &c.Counters.N22)
	s.counter("N23", &c.Counters.N23)
	s.counter("N25", &c.Counters.N25)
	return splitrole.New(c)
}

func (s *settings) group() offnetwork.Group {
	return offnetwork.Group{
		Queueing: s.Queueing, QueueLimit: s.QueueLimit, UserPriority: s.UserPriority, NumLevelHierarchy: optional(s.NumLevelHierarchy),
	}
}

func callOf(t *events.Tuned) participant.Call {
	return participant.Call{
		ImplicitRequest: t.ImplicitRequest, Granted: t.Granted, AudioSSRC: optional(t.AudioSSRC), FloorSSRC: optional(t.FloorSSRC),
		MaxPriority: optional(t.MaxPriority), PreemptPriority: optional(t.PreemptPriority),
		Type: t.Type, Ambient: participant.Ambient(t.Ambient), CutIn: t.CutIn, Private: t.Private,
	}
}

func optional[T mcpt.SSRC | mcpt.Priority](value *T) mcpt.Optional[T] {
	if value == nil {
		return mcpt.Optional[T]{}
	}
	return mcpt.Some(*value)
}
