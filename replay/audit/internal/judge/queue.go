package judge

import (
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/replay/audit/internal/limits"
	"github.com/floorlog/floorlog/replay/audit/internal/outcome"
)

// wait is a place in the queue.
type wait struct {
	outcome.Wait
	party       *partyState
	priority    mcpt.Priority
	confirmedAt events.Time // by the latest Queue Position Info
}

// enqueue puts a party where the server says that it is.
func (j *judge) enqueue(p *partyState, info mcpt.QueueInfo) {
	if p.wait == nil {
		if len(j.queue) >= limits.Queue {
			return
		}
		p.wait = &wait{Wait: outcome.Wait{Participant: p.ID, Frame: j.now.Frame, Start: j.now.At}, party: p}
		j.result.Waits = append(j.result.Waits, &p.wait.Wait)
	}
	w := p.wait
	w.priority = info.Priority
	w.confirmedAt = j.now.At
	j.queue = without(j.queue, w)
	position := max(int(info.Position), 1)
	j.queue = slices.Insert(j.queue, min(position-1, len(j.queue)), w)
}

// dequeue ends a party's wait, if it has one.
func (j *judge) dequeue(p *partyState, at events.Time) {
	if w := p.wait; w != nil {
		w.End = max(at, w.Start)
		p.wait = nil
		j.queue = without(j.queue, w)
	}
}

// without removes an element from a list, in place.
func without[T comparable](list []T, element T) []T {
	return slices.DeleteFunc(list, func(other T) bool { return other == element })
}
