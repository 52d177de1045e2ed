package clock

import (
	"testing"
	"time"

	"github.com/floorlog/floorlog/events"
)

const year = events.Duration(365 * 24 * time.Hour)

// world is the true time, and one host's error.
type world struct {
	*Clock
	t      *testing.T
	passed time.Duration
	wrong  events.Duration
}

func newWorld(t *testing.T, wrong events.Duration, before events.Time) *world {
	w := &world{t: t, wrong: wrong}
	w.Clock = New(func() (events.Time, time.Duration) { return w.truth().Add(w.wrong), w.passed }, before)
	return w
}

var beginning = events.At(time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC))

func (w *world) truth() events.Time { return beginning.Add(events.Duration(w.passed)) }

// beats lets a second pass, and has the other nodes tell their clocks, which are wrong by so much.
func (w *world) beats(wrong ...events.Duration) {
	w.passed += time.Second
	for i, by := range wrong {
		w.Hear(string(rune('a'+i)), w.truth().Add(by))
	}
}

// expect checks by how much Now is wrong, that Proven is not ahead by more than so much, and whether it is in doubt.
func (w *world) expect(now, proven events.Duration, doubts bool) {
	w.t.Helper()
	got, doubt := w.Proven()
	if w.Now().Sub(w.truth()) != now || got.Sub(w.truth()) > proven || (doubt != nil) != doubts {
		w.t.Errorf("Now is out by %v and Proven by %v, with the doubt %v", w.Now().Sub(w.truth()), got.Sub(w.truth()), doubt)
	}
}

func TestOneWrongClockIsOutvoted(t *testing.T) {
	for _, wrong := range []events.Duration{year, -year, 2 * Tolerance} {
		w := newWorld(t, 0, 0)
		w.SetMajority(2)
		w.beats(0, 0)
		w.wrong = wrong
		w.expect(0, 0, false)
		if w.Skew() != wrong {
			t.Errorf("its skew is %v, not %v", w.Skew(), wrong)
		}
		w.wrong = 0
		w.beats(wrong, 0)
		w.expect(0, 0, false)
		if offset, _ := w.Offset("a"); w.Skew() != 0 || offset != wrong {
			t.Errorf("its skew is %v, and the other's offset %v", w.Skew(), offset)
		}
	}
}

func TestANodeThatStartsWithAWrongClockIsOutvoted(t *testing.T) {
	w := newWorld(t, year, 0)
	w.SetMajority(2)
	w.expect(year, 0, true)
	w.beats(0, 0)
	w.expect(0, 0, false)
}

func TestOfTwoClocksTheSteadyOneWins(t *testing.T) {
	w := newWorld(t, 0, 0)
	w.SetMajority(2)
	for _, wrong := range [][2]events.Duration{{0, 0}, {year, 0}, {0, year}, {0, 0}} {
		w.wrong = wrong[0]
		w.beats(wrong[1])
		w.expect(0, 0, false)
	}
	w.wrong = -year
	w.expect(0, 0, false)
}

func TestNothingIsProvenOnOneNodesWord(t *testing.T) {
	w := newWorld(t, 0, 0)
	w.SetMajority(2)
	w.Hear("of the first release", 0)
	w.expect(0, -year, true)
	w.beats(0)
	w.expect(0, 0, false)
	w.passed += 2 * witnessFor
	w.expect(0, -year, true)
}

func TestALeapIsBelievedOnlyOnceItHasStood(t *testing.T) {
	w := newWorld(t, 0, 0)
	w.wrong = year
	w.expect(year, 0, true)
	w.passed += provenAfter - time.Second
	w.wrong = 0
	w.expect(0, 0, false)
	w.wrong = year
	w.expect(year, 0, true)
	w.passed += provenAfter - time.Second
	w.expect(year, 0, true)
	w.passed += time.Second
	w.expect(year, year, false)
}

func TestALeapWhileStoppedIsDoubtedToo(t *testing.T) {
	newWorld(t, year, beginning).expect(year, 0, true)
	newWorld(t, maxDowntime, beginning).expect(maxDowntime, maxDowntime, false)
}
