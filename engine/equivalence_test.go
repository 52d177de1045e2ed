package engine_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/fxamacker/cbor/v2"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/engine/snapshot"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
)

// traffic posts random events to a call without waiting, so that records hold several.
func traffic(o *owner, id events.CallID, random *rand.Rand) {
	for range 60 {
		r := radio(random.IntN(5))
		event := r.sends(mcpt.Request, []mcpt.Priority{0, 5, 255}[random.IntN(3)])
		switch c, _ := o.Call(id); random.IntN(12) {
		case 0, 1, 2:
			event = r.sends(mcpt.Release, 0)
		case 3:
			event = r.sends(mcpt.PositionRequest, 0)
		case 4, 5:
			event.Message = nil
			event.Media = &events.Media{From: r.id(), Source: r.address()}
		case 6:
			event.Message = nil
			event.Joined = r.joins().Joined
		case 7:
			event.Message = nil
			event.Left = &events.Left{Participant: r.id(), Step: events.StepTwo}
		case 8:
			if timers := c.State.Timers; len(timers) > 0 {
				event.Message = nil
				event.Expired = &timers[random.IntN(len(timers))]
			}
		}
		testkit.Must(o.t, o.Post(id, event))
	}
}

// settled returns a call once all that was posted to it is stored.
func settled(o *owner, id events.CallID) snapshot.Call {
	c, err := o.Do(o.ctx, id, func(*call.State) (events.Event, error) { return events.Event{}, fold.ErrNoEffect })
	testkit.Must(o.t, err)
	return c
}

// replayed folds a call's events from nothing, with no help from the logged decisions.
func (r *rig) replayed(id events.CallID) (c snapshot.Call) {
	for entry, err := range r.log.Read(r.ctx, id, 0) {
		testkit.Must(r.t, err)
		var record events.Record
		record, c.Head, err = c.Head.Open(entry.Data)
		testkit.Must(r.t, err)
		for _, step := range record.Steps {
			var decisions []events.Decision
			c.State, decisions, err = fold.Decide(c.State, step.Event)
			testkit.Must(r.t, err)
			if !events.SameDecisions(decisions, step.Decisions) {
				r.t.Fatalf("%s, record %d: replay decides %v, and the log has %v", id, record.Index, decisions, step.Decisions)
			}
		}
		c.Seq = entry.Seq
	}
	return c
}

func TestLiveReplaySnapshotAndTakeoverAgree(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	random := rand.New(rand.NewPCG(24, 380))
	o := r.claim("first")
	var ids []events.CallID
	for i, mode := range []events.Mode{events.Single, events.MultiTalker, events.Dual, events.CutIn, events.Single} {
		config := events.NewCall(events.CallID(fmt.Sprint(i)))
		config.Mode = mode
		o.begin(config, 0, 1, 2, 3)
		ids = append(ids, config.ID)
	}
	snapshots := t.TempDir()
	for round := range 6 {
		live := map[events.CallID]snapshot.Call{}
		for _, id := range ids {
			traffic(o, id, random)
			live[id] = settled(o, id)
		}
		withTail, stop := r.follow(snapshots) // its snapshots are from the round before
		rebuilt, _ := r.follow(t.TempDir())
		for _, id := range ids {
			want, err := cbor.Marshal(live[id])
			testkit.Must(t, err)
			for route, c := range map[string]snapshot.Call{
				"full replay": r.replayed(id), "snapshot plus tail": withTail.Live()[id], "a follower from nothing": rebuilt.Live()[id],
			} {
				if got, err := cbor.Marshal(c); err != nil || !bytes.Equal(got, want) {
					t.Fatalf("round %d, call %s: %s gives\n%+v\nand the live state is\n%+v", round, id, route, c, live[id])
				}
			}
		}
		stop()

		o.Stop(r.ctx)
		o = r.claim("next")
		o.Resume(withTail.Live())
		for _, id := range ids {
			was := live[id]
			if c := settled(o, id); !c.State.Floor.Equal(&was.State.Floor) {
				t.Fatalf("round %d, call %s: a takeover changed %v to %v", round, id, &was.State.Floor, &c.State.Floor)
			}
		}
	}

	for _, id := range ids {
		_, err := o.do(id, events.Event{Released: &events.Released{Step: events.StepTwo}})
		testkit.Must(t, err)
	}
	o.Stop(r.ctx)
	f, _ := r.follow(snapshots)
	testkit.Must(t, f.Save())
	for _, id := range ids {
		_, inMemory := o.Call(id)
		stored, found, err := f.Call(id)
		if inMemory || len(f.Live()) > 0 || !found || !stored.State.Ended() {
			t.Fatal("an ended call must leave memory and stay in the store:", id, err)
		}
	}
}
