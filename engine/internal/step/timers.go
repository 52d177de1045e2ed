package step

import (
	"slices"

	"github.com/floorlog/floorlog/events"
)

// WholeCall is the party of the timers that belong to no one radio.
var WholeCall events.Party

// Runs reports whether a timer is running.
func (s *Step) Runs(name events.TimerName, party events.Party) bool {
	_, running := s.Timer(events.Timer{Name: name, Party: party})
	return running
}

// Start starts or restarts a timer that has no counter.
func (s *Step) Start(clause events.Clause, name events.TimerName, party events.Party) {
	s.StartCounting(clause, name, party, 0)
}

// StartCounting starts or restarts a timer, and sets its counter.
func (s *Step) StartCounting(clause events.Clause, name events.TimerName, party events.Party, count events.Count) {
	s.Run(clause, events.Running{
		Timer:    events.Timer{Name: name, Party: party},
		Deadline: s.Now.Add(s.Config().Timers.Of(name)),
		Count:    count,
	})
}

// Run starts a timer with a given deadline.
func (s *Step) Run(clause events.Clause, run events.Running) {
	s.Forget(run.Timer)
	s.Timers = append(s.Timers, run)
	s.decide(events.Decision{Clause: clause, Start: &run})
}

// Stop stops those of a party's named timers that are running.
func (s *Step) Stop(clause events.Clause, party events.Party, names ...events.TimerName) {
	s.StopWhere(clause, func(t events.Timer) bool { return t.Party == party && slices.Contains(names, t.Name) })
}

// StopWhere stops the timers that match.
func (s *Step) StopWhere(clause events.Clause, matches func(events.Timer) bool) {
	s.Timers = slices.DeleteFunc(s.Timers, func(r events.Running) bool {
		if !matches(r.Timer) {
			return false
		}
		s.decide(events.Decision{Clause: clause, Stop: new(r.Timer)})
		return true
	})
}

// StopAll stops every timer.
func (s *Step) StopAll(clause events.Clause) {
	s.StopWhere(clause, func(events.Timer) bool { return true })
}

// Forget drops a timer with no decision, as its expiry does.
func (s *Step) Forget(timer events.Timer) {
	s.Timers = slices.DeleteFunc(s.Timers, func(r events.Running) bool { return r.Timer == timer })
}
