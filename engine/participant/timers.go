package participant

import (
	"slices"
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// TimerName is a timer's number in 11.1.1.
type TimerName string

// The timers. Recheck is not in the standard: without it, a request that the
// server dropped while messages were being lost would wait for ever.
const (
	T100    TimerName = "T100"
	T101    TimerName = "T101"
	T103    TimerName = "T103"
	T104    TimerName = "T104"
	T132    TimerName = "T132"
	T134    TimerName = "T134"
	Recheck TimerName = "recheck"
)

// Timer names one timer. Only T103 has a Source, since it runs for each talker.
type Timer struct {
	Name   TimerName
	Source mcpt.SSRC
}

// Running is one run of a timer. An expiry quotes it back, and is stale unless
// that very run is still going.
type Running struct {
	Timer
	Deadline time.Time
	Count    events.Count // C100, C101 or C104
}

func (m *Machine) start(name TimerName, length time.Duration, count events.Count) {
	m.run(Running{Timer: Timer{Name: name}, Deadline: m.now.Add(length), Count: count})
}

func (m *Machine) run(run Running) {
	if i := m.find(run.Timer); i >= 0 {
		m.timers[i] = run
	} else {
		m.timers = append(m.timers, run)
	}
	m.emit(Output{Kind: StartTimer, Timer: run})
}

func (m *Machine) find(timer Timer) int {
	return slices.IndexFunc(m.timers, func(run Running) bool { return run.Timer == timer })
}

func (m *Machine) runs(name TimerName) bool { return m.find(Timer{Name: name}) >= 0 }

func (m *Machine) stop(names ...TimerName) {
	m.stopIf(func(timer Timer) bool { return slices.Contains(names, timer.Name) })
}

func (m *Machine) stopIf(match func(Timer) bool) {
	kept := m.timers[:0]
	for _, run := range m.timers {
		if match(run.Timer) {
			m.emit(Output{Kind: StopTimer, Timer: run})
		} else {
			kept = append(kept, run)
		}
	}
	m.timers = kept
}

// expire ends a run, and reports whether it was still going.
func (m *Machine) expire(run Running) bool {
	i := m.find(run.Timer)
	if i < 0 || !m.timers[i].Deadline.Equal(run.Deadline) || m.timers[i].Count != run.Count {
		return false
	}
	m.timers = slices.Delete(m.timers, i, i+1)
	return true
}

// startEndOfMedia starts or restarts T103 for one source, if there is room.
func (m *Machine) startEndOfMedia(source mcpt.SSRC) {
	timer := Timer{Name: T103, Source: source}
	others := 0
	for _, run := range m.timers {
		if run.Name == T103 && run.Timer != timer {
			others++
		}
	}
	if others < maxTalkers {
		m.run(Running{Timer: timer, Deadline: m.now.Add(m.config.Timers.T103)})
	}
}
