package engine_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/floorlog/floorlog/engine"
	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
)

func TestNothingIsReleasedBeforeItIsLogged(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	o := r.claim("n1")
	o.onCommit = func(commit *engine.Commit) {
		if logged := r.replayed(commit.Call).State; !logged.Floor.Equal(&commit.State.Floor) || logged.Sequence != commit.State.Sequence {
			t.Errorf("released %v while the log has %v", &commit.State.Floor, &logged.Floor)
		}
	}
	o.begin(events.NewCall("c"), 0, 1)
	for _, kind := range []mcpt.Type{mcpt.Request, mcpt.Release} {
		_, err := o.do("c", radio(0).sends(kind, 0))
		testkit.Must(t, err)
	}
	if n := len(o.commits()); n != 5 {
		t.Fatalf("released %d records of 5", n)
	}
}

func TestADeposedOwnerReleasesNothing(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	old := r.claim("old")
	old.begin(events.NewCall("c"), 0, 1)
	old.begin(events.NewCall("other"))
	f, _ := r.follow(t.TempDir())
	successor := r.claim("new")
	successor.Resume(f.Live())
	_, err := successor.do("c", radio(1).sends(mcpt.Request, 0))
	testkit.Must(t, err)

	before := len(old.commits())
	if _, err := old.do("c", radio(0).sends(mcpt.Request, 0)); !errors.Is(err, engine.ErrStopped) {
		t.Fatalf("the old owner answered %v", err)
	}
	<-old.Done()
	if !errors.Is(old.Err(), engine.ErrDeposed) || len(old.commits()) != before || old.Post("other", radio(0).joins()) == nil {
		t.Fatalf("the old owner ended with %v, after %d more records", old.Err(), len(old.commits())-before)
	}
	if floor := r.replayed("c").State.Floor; floor.String() != "floor taken: b" {
		t.Fatalf("the log has %v", &floor)
	}
}

func TestAnOldOwnersLateRecordIsTakenIn(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	old := r.claim("old")
	old.begin(events.NewCall("c"), 0, 1)
	successor := r.claim("new")
	f, _ := r.follow(t.TempDir())
	stale := f.Live()
	_, err := old.do("c", radio(0).sends(mcpt.Request, 0))
	testkit.Must(t, err)

	successor.Resume(stale)
	c, err := successor.do("c", radio(1).sends(mcpt.Request, 0))
	testkit.Must(t, err)
	first := successor.commits()[0].Steps[0]
	if got := fmt.Sprint(first.Event, "; ", first.Decisions[0], "; ", &c.State.Floor); got !=
		"call resumed on new; a <- Granted duration=30s priority=0 ssrc=0xc8; floor taken: a; queue: b" {
		t.Fatal(got)
	}
}

func TestEventsThatWaitShareARecordAndAreBounded(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	o := r.claim("n1")
	o.begin(events.NewCall("c"), 0, 1)
	held, resume := make(chan struct{}), make(chan struct{})
	o.onCommit = func(*engine.Commit) {
		o.onCommit = nil
		close(held)
		<-resume
	}
	testkit.Must(t, o.Post("c", radio(0).sends(mcpt.Request, 0)))
	<-held
	waiting := 0
	for ; o.Post("c", radio(1).sends(mcpt.PositionRequest, 0)) == nil; waiting++ {
		if waiting > 100_000 {
			t.Fatal("the inbox has no limit")
		}
	}
	if err := o.Post("c", radio(1).sends(mcpt.Request, 0)); !errors.Is(err, engine.ErrBusy) {
		t.Fatalf("a full inbox answers %v", err)
	}
	c, _ := o.Call("c")
	testkit.Must(t, o.Post("c", events.Event{Expired: &c.State.Timers[0]})) // an expiry is never refused
	close(resume)
	o.Stop(r.ctx)

	steps := 0
	records := o.commits()[4:]
	for _, commit := range records {
		steps += len(commit.Steps)
	}
	if steps != waiting+1 || len(records) > waiting/50 || r.replayed("c").State.Floor.State != events.FloorIdle {
		t.Fatalf("%d events and an expiry became %d steps in %d records", waiting, steps, len(records))
	}
}

func TestAnIDIsNeverUsedTwice(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	o := r.claim("n1")
	o.begin(events.NewCall("c"))
	_, err := o.do("c", events.Event{Released: &events.Released{Step: events.StepTwo}})
	testkit.Must(t, err)
	for _, creator := range []*owner{o, r.claim("n2")} {
		if _, err := creator.do("c", events.Event{Created: &events.Created{Call: events.NewCall("c")}}); !errors.Is(err, fold.ErrConflict) {
			t.Fatalf("creating an ended call again: %v", err)
		}
	}
}

func TestSnapshotsOfAnotherJournalAreDiscarded(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	first := newRig(t)
	first.claim("n1").begin(events.NewCall("c"), 0, 1)
	_, stop := first.follow(dir)
	stop()
	if f, _ := newRig(t).follow(dir); len(f.Live()) > 0 {
		t.Fatal("a call of the other journal lives on")
	}
}
