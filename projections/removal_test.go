package projections_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/engine/snapshot"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/projections"
)

// projectSteps commits a call's steps, a record each, and returns the call as they leave it.
func projectSteps(t *testing.T, shard *snapshot.Shard, steps []events.Step) (state call.State) {
	var rows []snapshot.Row
	for i := range steps {
		before := state
		rows = append(rows, projections.Project(&events.Record{Index: events.Index(i + 1), Steps: steps[i : i+1]}, &before)...)
		state, _, _ = fold.Follow(state, &steps[i])
	}
	testkit.Must(t, shard.Commit(snapshot.Position{}, nil, rows))
	return state
}

func TestAForgottenCallLeavesNoRowHoweverFarItWasFollowed(t *testing.T) {
	t.Parallel()
	store, err := snapshot.Open(t.TempDir(), quiet)
	testkit.Must(t, err)
	defer store.Close()
	with := store.Shard("with")
	without := store.Shard("without")
	dice := rand.New(rand.NewPCG(4, 4))
	var forget []snapshot.Row
	for i := range 200 {
		steps := invent(t, dice, events.CallID(fmt.Sprint(i))).steps
		if i%2 == 0 {
			projectSteps(t, with, steps)
			projectSteps(t, without, steps)
			continue
		}
		state := projectSteps(t, with, steps[:min(len(steps), dice.IntN(2*len(steps)))])
		forget = append(forget, projections.Forget(&state)...)
	}
	testkit.Must(t, with.Commit(snapshot.Position{}, nil, forget))

	rows := func(shard *snapshot.Shard) (all []string) {
		for row, err := range shard.Descend(nil, []byte{0xff}) {
			testkit.Must(t, err)
			all = append(all, fmt.Sprintf("%q %x", row.Key, row.Value))
		}
		return all
	}
	if got, want := rows(with), rows(without); !slices.Equal(got, want) {
		t.Fatalf("%d rows are left, and the other calls have %d", len(got), len(want))
	}
	var ends []events.Time
	for ending, err := range projections.Endings(with) {
		testkit.Must(t, err)
		ends = append(ends, ending.At)
	}
	if len(ends) < 10 || !slices.IsSorted(ends) {
		t.Fatalf("the endings are %v", ends)
	}
}
