package offnetsim

import (
	"strings"
	"testing"
	"time"

	"github.com/floorlog/floorlog/engine/offnetwork"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events/mcpt"
)

// TestCheckersObject doctors the history of a sound run, once for each checker, and expects that checker's complaint.
func TestCheckersObject(t *testing.T) {
	// change alters the transitions that match, and fails the test if none does.
	change := func(h *history, match func(*transition) bool, alter func(*transition)) {
		n := 0
		for i := range h.transitions {
			if match(&h.transitions[i]) {
				alter(&h.transitions[i])
				n++
			}
		}
		if n == 0 {
			t.Fatal("the run has nothing to doctor")
		}
	}
	telling := func(notice participant.Notice) func(*transition) bool {
		return func(s *transition) bool { return s.tells(notice) }
	}
	for _, c := range []struct {
		check  func(*history, *Tally) *finding
		want   string
		doctor func(*history)
	}{
		{checkFormat, "wrong fields", func(h *history) {
			change(h, func(s *transition) bool { return len(s.packets) > 0 }, func(s *transition) { s.packets[0][7]++ })
		}},
		{checkTalkers, "both talk", func(h *history) {
			change(h, func(s *transition) bool { return s.radio == 0 }, func(s *transition) { s.talking = true })
		}},
		{checkHearing, "does not play", func(h *history) {
			change(h, func(s *transition) bool { return s.kind == participant.Media }, func(s *transition) { s.outputs = nil })
		}},
		{checkAnswers, "unanswered", func(h *history) {
			change(h, telling(participant.RequestQueued), func(s *transition) { s.outputs = nil })
		}},
		{checkOrder, "refused after", func(h *history) {
			change(h, telling(participant.FloorGranted), func(s *transition) {
				s.outputs = []participant.Output{{Kind: participant.Notify, Notice: participant.FloorDenied}}
			})
		}},
		{checkRank, "has waited", func(h *history) {
			change(h, func(s *transition) bool { return s.presses() && s.talker.Present }, func(s *transition) { s.input.Request.Type = mcpt.EmergencyCall })
		}},
		{checkRank, "is refused", func(h *history) {
			change(h, func(s *transition) bool { return s.presses() && s.talker.Present }, func(s *transition) {
				s.input.Request.Type = mcpt.EmergencyCall
				s.outputs = []participant.Output{{Kind: participant.Notify, Notice: participant.FloorDenied}}
			})
		}},
		{checkViews, "does not show that", func(h *history) {
			change(h, func(s *transition) bool { return s.talker.Present }, func(s *transition) { s.talker.Value++ })
		}},
		{checkViews, "the floor is free", func(h *history) {
			change(h, func(s *transition) bool { return s.state == offnetwork.Silence }, func(s *transition) { s.position = 1 })
		}},
		{checkBounded, "without end", func(h *history) {
			h.transitions = append(h.transitions, make([]transition, maxTransitions)...)
		}},
		{checkRest, "is still in", func(h *history) {
			change(h, func(s *transition) bool { return s.state == offnetwork.Silence }, func(s *transition) { s.state = offnetwork.Queued })
		}},
		{checkReplay, "and then", func(h *history) {
			change(h, telling(participant.FloorTaken), func(s *transition) { s.outputs[0].Clause = "7" })
		}},
	} {
		h := play(&scenario{
			design: Standard, radios: 4, group: offnetwork.Group{Queueing: true}, steady: true,
			voice: 60 * ms, pause: 2 * time.Second, storm: 8 * time.Second,
		}, newDice(1))
		if f := c.check(h, new(Tally)); f != nil {
			t.Fatalf("before doctoring: %s", f.text)
		}
		c.doctor(h)
		if f := c.check(h, new(Tally)); f == nil || !strings.Contains(f.text, c.want) {
			t.Errorf("got %v, want a complaint with %q", f, c.want)
		}
	}
}
