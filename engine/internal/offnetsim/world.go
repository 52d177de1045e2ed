package offnetsim

import (
	"slices"
	"time"

	"github.com/floorlog/floorlog/engine/internal/virtual"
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
	absent   int // waiters who have gone out of range
}

// play runs a call with faults, then without them, then with no presses, and then has one radio try the floor.
func play(s *scenario, d dice) *history {
	w := &world{dice: d, scenario: s, history: newHistory(s), faults: s.faults, pressing: true}
	for n := range s.radios {
		w.switchOn(s.user(n), string(rune('a'+n)))
	}
	for n, r := range w.radios {
		r.establish(n == 0 && s.originated)
	}
	for range s.partitions {
		w.After(w.Between(0, s.storm), w.partition)
	}
	for range s.vanishings {
		w.After(w.Between(0, s.storm), w.vanish)
	}
	for range s.restarts {
		w.After(w.Between(0, s.storm), w.restart)
	}
	w.After(w.Between(0, s.pause), w.somebodyPresses)
	w.Pass(s.storm)

	w.calm()
	w.Pass(aftermath)
	w.pressing = false
	for end := w.Now + patience; w.Now < end && slices.ContainsFunc(w.radios, (*radio).busy); {
		w.Pass(100 * ms)
	}
	w.Pass(rest)

	w.history.rested = w.Now
	w.probe()
	w.history.ended = w.Now
	return w.history
}

func (w *world) calm() {
	w.heal()
	w.note("the faults end")
	if !w.scenario.faultless() {
		w.history.calm = w.Now + maxLatency + w.faults.jitter
	}
	if w.faults.straggle > 0 {
		w.history.calm += maxStraggle
	}
	w.faults = faults{}
}

func (w *world) note(format string, args ...any) {
	w.history.notes = append(w.history.notes, *found(w.Now, format, args...))
}

// somebodyPresses has a user press, again and again. One time in five, others press at the same moment.
func (w *world) somebodyPresses() {
	if !w.pressing {
		return
	}
	virtual.Pick(w.dice, w.radios...).press()
	if w.Percent(20) {
		for range 1 + w.IntN(len(w.radios)) {
			w.After(virtual.Pick(w.dice, 0, w.Between(0, 10*ms), w.Between(0, 130*ms)), virtual.Pick(w.dice, w.radios...).press)
		}
	}
	if w.scenario.alarms && w.Percent(10) {
		w.After(w.Between(0, w.scenario.pause), virtual.Pick(w.dice, w.radios...).raiseAlarm)
	}
	w.After(w.Between(0, w.scenario.pause), w.somebodyPresses)
}

// handOverBegins may bring urgent presses: as the Granted travels, while it is repeated, or as
// its offer lapses. They come from anybody, the grantor included. A grantee may accept just then.
func (w *world) handOverBegins(grantor *radio) {
	for w.scenario.alarms && w.Percent(25) {
		delay := virtual.Pick(w.dice, w.Between(0, 15*ms), w.Between(0, 400*ms), w.Between(0, 3400*ms), w.Between(2900*ms, 3400*ms))
		anybody := virtual.Pick(w.dice, w.radios...)
		w.After(delay, virtual.Pick(w.dice, grantor, anybody, anybody, anybody).raiseAlarm)
		if w.Percent(30) {
			w.After(delay+w.Between(0, virtual.Pick(w.dice, 15*ms, 100*ms)), w.acceptOffers)
		}
	}
}

func (w *world) acceptOffers() {
	for _, r := range w.radios {
		if r.offered && r.wants {
			r.input(participant.Press)()
		}
	}
}

// restart switches any radio off and on again, whatever it is doing.
func (w *world) restart() {
	r := virtual.Pick(w.dice, w.radios...)
	if !r.gone {
		r.switchOff()
		w.switchOn(r.user, r.name+"'").establish(false)
	}
}

// vanish switches off the next radio to talk. Half come back, knowing nothing.
func (w *world) vanish() {
	i := slices.IndexFunc(w.radios, func(r *radio) bool { return r.talking && !r.gone })
	if w.Now >= w.scenario.storm {
		return
	}
	if i < 0 {
		w.After(100*ms, w.vanish)
		return
	}
	r := w.radios[i]
	r.switchOff()
	if w.Percent(50) {
		w.After(w.Between(0, w.scenario.storm-w.Now), func() { w.switchOn(r.user, r.name+"'").establish(false) })
	}
}

// probe has one radio that may talk do so, after everything else is over.
func (w *world) probe() {
	able := slices.DeleteFunc(slices.Clone(w.radios), func(r *radio) bool { return r.gone || r.receiveOnly })
	if len(able) > 0 {
		virtual.Pick(w.dice, able...).pressWith(participant.Request{})
		w.Pass(400 * ms)
	}
}
