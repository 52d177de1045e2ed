package cluster

import (
	"testing"
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal"
)

const testDelay = 300 * time.Millisecond

func ms(n int) time.Duration { return time.Duration(n) * time.Millisecond }
func at(n int) time.Time     { return time.Unix(1000, 0).Add(ms(n)) }

// settled returns a witness that started long ago, and backed process a in epoch 1 at time 0.
func settled(t *testing.T) *witness {
	w := newWitness(at(-5000), at(-5000), testDelay)
	w.informed = true
	expect(t, &w, "a", 1, 0, backs)
	return &w
}

// expect gives the witness a heartbeat that took no time to arrive.
func expect(t *testing.T, w *witness, run string, epoch events.Epoch, when int, want stance) {
	t.Helper()
	if got := w.hear(beatID{run, ms(when)}, journal.Claim{Epoch: epoch, Node: run}, at(when)); got != want {
		t.Fatalf("to %s in epoch %d at %d ms its stance is %d, not %d", run, epoch, when, got, want)
	}
}

func TestWitnessVotesOnlyAfterTheDelayAndHoldsToIt(t *testing.T) {
	w := settled(t)
	if w.vote(1, at(299)) {
		t.Fatal("it voted within the delay")
	}
	expect(t, w, "a", 1, 299, backs)
	if w.vote(1, at(598)) || !w.vote(1, at(599)) {
		t.Fatal("the delay does not count from the latest heartbeat")
	}
	expect(t, w, "a", 1, 600, refuses)
	expect(t, w, "a", 2, 601, backs)
	if w.vote(1, at(5000)) {
		t.Fatal("it voted against an epoch that is past")
	}
}

func TestWitnessBacksOneProcessAtATime(t *testing.T) {
	w := settled(t)
	expect(t, w, "b", 2, 10, abstains)
	expect(t, w, "a", 1, 20, refuses)
	expect(t, w, "c", 3, 299, abstains) // handed on again before a has heard of either
	expect(t, w, "c", 3, 300, backs)
}

func TestWitnessIsFreedOnlyByALaterHeartbeatOfTheSameProcess(t *testing.T) {
	w := settled(t)
	if w.release(beatID{"a", ms(-1)}) || w.release(beatID{"b", ms(5)}) {
		t.Fatal("an earlier heartbeat, or another's, freed it")
	}
	expect(t, w, "b", 2, 10, abstains)
	if !w.release(beatID{"a", ms(11)}) {
		t.Fatal("the owner's own word did not free it")
	}
	expect(t, w, "b", 2, 12, backs)
}

func TestRestartedWitnessWaitsOutItsPromisesAndReadsTheLog(t *testing.T) {
	w := newWitness(at(0), at(0), testDelay)
	w.informed = true
	expect(t, &w, "b", 2, 299, abstains)
	expect(t, &w, "b", 2, 300, backs)

	w = newWitness(at(0), at(0), testDelay)
	expect(t, &w, "a", 1, 1000, abstains)
	w.learn(journal.Claim{Epoch: 2}, at(1001))
	w.informed = true
	expect(t, &w, "a", 1, 1002, refuses)
	if w.vote(2, at(1300)) {
		t.Fatal("an owner learnt from the log did not get the whole delay")
	}
}

func TestPollingWitnessDoesNotBackTheOwnerInQuestion(t *testing.T) {
	w := settled(t)
	w.polling = true
	expect(t, w, "a", 1, 400, abstains)
	expect(t, w, "b", 2, 401, backs)
}
