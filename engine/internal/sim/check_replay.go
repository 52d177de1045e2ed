package sim

import (
	"fmt"
	"reflect"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/events"
)

// checkReplay folds every log from its first record. The decisions must be
// those logged, and at each crash and at the end the state must be both the
// live one and the one from a snapshot and its tail.
func checkReplay(h *history) *finding {
	for _, log := range h.logs {
		steps, err := replay(log)
		if err != nil {
			return &finding{h.entryOfStep(log.id, steps), fmt.Errorf("call %s: %w", log.id, err)}
		}
	}
	return nil
}

// replay returns how many steps it folded.
func replay(log *callLog) (steps int, err error) {
	var state call.State
	var head events.Head
	checkpoints := log.checkpoints
	for _, data := range log.records {
		var record events.Record
		record, head, err = head.Open(data)
		if err != nil {
			return steps, err
		}
		for i := range record.Steps {
			steps++
			next, decided, agreed := fold.Follow(state, &record.Steps[i])
			state = next
			if !agreed {
				return steps, fmt.Errorf("replay decides %v", decided)
			}
		}
		for ; len(checkpoints) > 0 && checkpoints[0].head == head; checkpoints = checkpoints[1:] {
			switch c := &checkpoints[0]; {
			case !sameState(state, c.live):
				return steps, fmt.Errorf("after record %d, replay and the live state differ", head.Index)
			case !sameState(state, c.restored):
				return steps, fmt.Errorf("after record %d, replay and the snapshot with its tail differ", head.Index)
			}
		}
	}
	if len(checkpoints) > 0 {
		return steps, fmt.Errorf("the log does not lead to record %d as it was written", checkpoints[0].head.Index)
	}
	return steps, nil
}

// sameState compares in memory, since comparing encodings would hide a field that is not stored.
func sameState(a, b call.State) bool {
	for _, s := range []*call.State{&a, &b} {
		s.Roster = nilIfEmpty(s.Roster)
		s.Invited = nilIfEmpty(s.Invited)
		s.Timers = nilIfEmpty(s.Timers)
		s.Floor.Talkers = nilIfEmpty(s.Floor.Talkers)
		s.Floor.Queue = nilIfEmpty(s.Floor.Queue)
		s.Floor.Held = nilIfEmpty(s.Floor.Held)
	}
	return reflect.DeepEqual(&a, &b)
}

func nilIfEmpty[S ~[]E, E any](list S) S {
	if len(list) == 0 {
		return nil
	}
	return list
}

func (h *history) entryOfStep(id events.CallID, n int) int {
	for i, e := range h.entries {
		if e.call == id && e.step != nil {
			n--
			if n <= 0 {
				return i
			}
		}
	}
	return len(h.entries) - 1
}
