package offnetsim

import (
	"fmt"
	"slices"
	"time"

	"github.com/floorlog/floorlog/events"
)

// The situations that no clause stands for.
const (
	twoTalkers      events.Clause = "two talkers"
	granteeGivesWay events.Clause = "a grantee gives way"
	grantTakenBack  events.Clause = "a grant is taken back"
)

// Tally is what a number of runs reached, to show that their passing means something.
type Tally struct {
	Runs, Steps int

	// The longest that any run took, once calm, to end an overlap, to answer a press, and
	// to displace a talker or a grantee whom a request pre-empts.
	LongestOverlap, LongestAnswer, LongestOutranked time.Duration

	clauses map[events.Clause]int
}

func (t *Tally) note(clause events.Clause) {
	if t.clauses == nil {
		t.clauses = map[events.Clause]int{}
	}
	t.clauses[clause]++
}

func (t *Tally) add(h *history) {
	t.Runs++
	t.Steps += len(h.transitions)
	for i := range h.transitions {
		if s := &h.transitions[i]; len(s.outputs) > 0 && s.eventful() {
			t.note(s.outputs[0].Clause)
		}
	}
}

// Missed returns those of the clauses that no run acted under.
func (t *Tally) Missed(clauses ...events.Clause) []events.Clause {
	return slices.DeleteFunc(slices.Clone(clauses), func(c events.Clause) bool { return t.clauses[c] > 0 })
}

func (t *Tally) String() string {
	return fmt.Sprintf("%d runs, %d transitions, %d overlaps; once calm, longest overlap %s, wait for an answer %s and wait to pre-empt %s",
		t.Runs, t.Steps, t.clauses[twoTalkers], t.LongestOverlap.Round(ms), t.LongestAnswer.Round(ms), t.LongestOutranked.Round(ms))
}
