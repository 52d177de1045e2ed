package offnetsim

import (
	"reflect"
	"slices"

	"github.com/floorlog/floorlog/engine/participant"
)

// checkReplay gives each radio's inputs to a fresh machine, and demands the same outputs.
func checkReplay(h *history, _ *Tally) *finding {
	machines := make([]machine, len(h.radios))
	for i, id := range h.radios {
		machines[i] = h.scenario.newMachine(id)
	}
	for i := range h.transitions {
		s := &h.transitions[i]
		if s.kind == vanishes {
			continue
		}
		in := participant.Input{Kind: s.kind, Source: s.source}
		if s.input != nil {
			in = *s.input
		}
		if again := machines[s.radio].Step(dawn.Add(s.at), in); !slices.EqualFunc(again, s.outputs, sameOutput) {
			return found(s.at, "%s gave %v, and then %v", h.name(s.radio), s.outputs, again)
		}
	}
	return nil
}

func sameOutput(a, b participant.Output) bool {
	if a.Message != nil && reflect.DeepEqual(a.Message, b.Message) {
		a.Message = b.Message
	}
	return a == b
}
