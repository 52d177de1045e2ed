package offnet

import (
	"slices"
	"time"

	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events"
)

// Start starts or restarts a timer. The count is its counter's value, if it has one.
func (r *Radio) Start(name participant.TimerName, length time.Duration, count events.Count) {
	run := participant.Running{Timer: participant.Timer{Name: name}, Deadline: r.now.Add(length), Count: count}
	if i := r.find(name); i >= 0 {
		r.timers[i] = run
	} else {
		r.timers = append(r.timers, run)
	}
	r.emit(participant.Output{Kind: participant.StartTimer, Timer: run})
}

// Stop stops a timer, if it is running.
func (r *Radio) Stop(name participant.TimerName) {
	if i := r.find(name); i >= 0 {
		r.emit(participant.Output{Kind: participant.StopTimer, Timer: r.timers[i]})
		r.timers = slices.Delete(r.timers, i, i+1)
	}
}

// Runs reports whether a timer is running.
func (r *Radio) Runs(name participant.TimerName) bool { return r.find(name) >= 0 }

func (r *Radio) find(name participant.TimerName) int {
	return slices.IndexFunc(r.timers, func(run participant.Running) bool { return run.Name == name })
}

func (r *Radio) stopAllBut(keep []participant.TimerName) {
	// Backwards, since Stop deletes from the slice.
	for _, run := range slices.Backward(r.timers) {
		if !slices.Contains(keep, run.Name) {
			r.Stop(run.Name)
		}
	}
}

// expire ends a run, and reports whether it was still going.
func (r *Radio) expire(run participant.Running) bool {
	i := r.find(run.Name)
	if i < 0 || !r.timers[i].Deadline.Equal(run.Deadline) || r.timers[i].Count != run.Count {
		return false
	}
	r.timers = slices.Delete(r.timers, i, i+1)
	return true
}
