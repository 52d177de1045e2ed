package offnetsim

import (
	"strings"
	"testing"
	"time"

	"github.com/floorlog/floorlog/engine/offnetwork"
	"github.com/floorlog/floorlog/engine/participant"
)

// TestCheckersObject doctors the history of a sound run, once for each checker, and expects that checker's complaint.
func TestCheckersObject(t *testing.T) {
	// change alters the steps that match, and fails the test if none does.
	change := func(h *history, match func(*step) bool, alter func(*step)) {
		n := 0
		for i := range h.steps {
			if match(&h.steps[i]) {
				alter(&h.steps[i])
				n++
			}
		}
		if n == 0 {
			t.Fatal("the run has no step to doctor")
		}
	}
	telling := func(notice participant.Notice) func(*step) bool {
		return func(s *step) bool { return s.tells(notice) }
	}
	for _, c := range []struct {
		check  func(*history, *Tally) *finding
		want   string
		doctor func(*history)
	}{
		{checkFormat, "wrong fields", func(h *history) {
			change(h, func(s *step) bool { return len(s.packets) > 0 }, func(s *step) { s.packets[0][7]++ })
		}},
		{checkTalkers, "both talk", func(h *history) {
			change(h, func(s *step) bool { return s.radio == 0 }, func(s *step) { s.talking = true })
		}},
		{checkHearing, "does not play", func(h *history) {
			change(h, func(s *step) bool { return s.kind == participant.Media }, func(s *step) { s.outputs = nil })
		}},
		{checkAnswers, "unanswered", func(h *history) {
			change(h, telling(participant.RequestQueued), func(s *step) { s.outputs = nil })
		}},
		{checkOrder, "refused after", func(h *history) {
			change(h, telling(participant.FloorGranted), func(s *step) {
				s.outputs = []participant.Output{{Kind: participant.Notify, Notice: participant.FloorDenied}}
			})
		}},
		{checkRest, "is still in", func(h *history) {
			change(h, func(s *step) bool { return s.state == offnetwork.Silence }, func(s *step) { s.state = offnetwork.Queued })
		}},
		{checkReplay, "and then", func(h *history) {
			change(h, telling(participant.FloorTaken), func(s *step) { s.outputs[0].Clause = "7" })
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
