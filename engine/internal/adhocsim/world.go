package adhocsim

import (
	"slices"
	"time"

	"github.com/floorlog/floorlog/engine/participant"
)

const (
	// aftermath is how long users go on pressing once the faults have ended.
	aftermath = 2500 * ms

	// patience is how long the last requests have to be served: a full queue of
	// grants that each lapse, and some to spare.
	patience = 90 * time.Second

	// rest is how long radios then have to fall silent: a lapsing grant and T203.
	rest = 8 * time.Second
)

// world is one call: its radios, their users and the air between them.
type world struct {
	clock
	dice
	scenario *scenario
	history  *history
	radios   []*radio
	faults   faults
	pressing bool
}

// play runs a storm, a busy calm and a rest, and then has one radio try the floor.
func play(s *scenario, d dice) *history {
	w := &world{dice: d, scenario: s, history: newHistory(s), faults: s.faults, pressing: true}
	for n := range s.radios {
		w.switchOn(s.user(n), string(rune('a'+n)))
	}
	for n, r := range w.radios {
		r.establish(n == 0 && s.originated)
	}
	for range s.partitions {
		w.after(w.between(0, s.storm), w.partition)
	}
	for range s.vanishings {
		w.after(w.between(0, s.storm), w.vanish)
	}
	w.after(w.between(0, s.pause), w.somebodyPresses)
	w.pass(s.storm)

	w.calm()
	w.pass(aftermath)
	w.pressing = false
	for end := w.now + patience; w.now < end && slices.ContainsFunc(w.radios, (*radio).busy); {
		w.pass(100 * ms)
	}
	w.pass(rest)

	w.history.rested = w.now
	w.probe()
	w.history.ended = w.now
	return w.history
}

func (w *world) calm() {
	w.heal()
	w.note("the faults end")
	if !w.scenario.faultless() {
		w.history.calm = w.now + maxLatency + w.faults.jitter
	}
	if w.faults.straggle > 0 {
		w.history.calm += maxStraggle
	}
	w.faults = faults{}
}

func (w *world) note(format string, args ...any) {
	w.history.notes = append(w.history.notes, *found(w.now, format, args...))
}

// somebodyPresses is the group's wish to talk. One time in five, several have it at once.
func (w *world) somebodyPresses() {
	if !w.pressing {
		return
	}
	pick(w.dice, w.radios...).press()
	if w.percent(20) {
		for range 1 + w.IntN(len(w.radios)) {
			w.after(pick(w.dice, 0, w.between(0, 10*ms), w.between(0, 130*ms)), pick(w.dice, w.radios...).press)
		}
	}
	w.after(w.between(0, w.scenario.pause), w.somebodyPresses)
}

// vanish switches off the next radio to talk. Half come back, knowing nothing.
func (w *world) vanish() {
	i := slices.IndexFunc(w.radios, func(r *radio) bool { return r.talking && !r.gone })
	if w.now >= w.scenario.storm {
		return
	}
	if i < 0 {
		w.after(100*ms, w.vanish)
		return
	}
	r := w.radios[i]
	r.switchOff()
	if w.percent(50) {
		w.after(w.between(0, w.scenario.storm-w.now), func() { w.switchOn(r.user, r.name+"'").establish(false) })
	}
}

// probe has one radio that may talk do so, after everything else is over.
func (w *world) probe() {
	able := slices.DeleteFunc(slices.Clone(w.radios), func(r *radio) bool { return r.gone || r.receiveOnly })
	if len(able) > 0 {
		pick(w.dice, able...).pressWith(participant.Request{})
		w.pass(400 * ms)
	}
}
