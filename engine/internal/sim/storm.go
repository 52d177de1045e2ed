package sim

import (
	"errors"
	"slices"

	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/engine/internal/virtual"
	"github.com/floorlog/floorlog/events"
)

// storm is the part of a run in which everything may go wrong.
func (w *world) storm() {
	d := w.dice
	for i := range 2 + d.IntN(4) + len(w.servers)/2 {
		w.during(d.Millis(0, 300), func() { w.join(w.servers[(i+1)%len(w.servers)]) })
	}
	for _, group := range w.servers[1:] {
		w.during(d.Millis(0, 1500), func() { w.regroup(group) })
	}
	if d.Percent(30) {
		w.during(d.Millis(0, 600), w.initialise)
	}
	length := d.Millis(2000, 5000)
	upsets := w.drawUpsets()
	for range d.IntN(9) {
		w.during(d.Millis(300, int(length/millisecond)), func() {
			s := virtual.Pick(d, w.servers...)
			s.whenUp(func() { virtual.Pick(d, upsets...)(s) })
		})
	}
	w.clock.Pass(length)
}

// during does something later, if the storm has not passed by then.
func (w *world) during(delay events.Duration, do func()) {
	w.clock.After(delay, func() {
		if w.stormy {
			do()
		}
	})
}

// drawUpsets leaves some kinds out of each run, so that the others come thick and fast.
func (w *world) drawUpsets() []func(*server) {
	upsets := []func(*server){(*server).takeSnapshot}
	for _, upset := range []func(*server){
		w.join, w.onRadio(w.leave), w.onRadio(w.move), w.onRadio(w.upgrade), w.onRadio(w.upgrade), w.retype,
		w.onRadio(w.hold), (*server).fail, (*server).fail,
	} {
		if w.dice.Percent(60) {
			upsets = append(upsets, upset)
		}
	}
	if w.urgent {
		upsets = append(upsets, slices.Repeat([]func(*server){w.onRadio(w.upgrade)}, len(upsets))...)
	}
	if groups := w.servers[1:]; len(groups) > 0 {
		upgrade := func(*server) {
			group := virtual.Pick(w.dice, groups...)
			group.above.whenUp(func() { w.upgradeGroup(group, drawUpgrade(w.dice)) })
		}
		regroup := func(*server) { w.regroup(virtual.Pick(w.dice, groups...)) }
		upsets = append(upsets, regroup, regroup, upgrade, w.upgradeWaiting, w.upgradeWaiting)
	}
	return upsets
}

// fail crashes the server, now or at its next step, some time after a snapshot.
func (s *server) fail() {
	if s.dice.Percent(70) {
		s.takeSnapshot()
	}
	s.during(s.dice.Millis(0, 500), func() {
		s.doomed = !s.down && s.dice.Percent(50)
		if !s.down && !s.doomed {
			s.crash()
		}
	})
}

// signal gives the server an instruction that it has no reason to refuse.
func (s *server) signal(event events.Event) {
	if err := s.post(event); !errors.Is(err, fold.ErrNoEffect) {
		must(err)
	}
}

// present returns the radios that are in a call, of those that match.
func (w *world) present(matches func(*radio) bool) []*radio {
	return slices.DeleteFunc(slices.Clone(w.radios), func(r *radio) bool { return r.gone || !matches(r) })
}

func (w *world) onRadio(do func(*radio)) func(*server) {
	return func(s *server) {
		if radios := w.present(func(r *radio) bool { return r.server == s }); len(radios) > 0 {
			do(virtual.Pick(w.dice, radios...))
		}
	}
}

func (w *world) join(s *server) {
	s.whenUp(func() {
		switch {
		case w.named == len(names):
		case w.dice.Percent(10):
			w.invite(s, w.drawParticipant())
		default:
			w.enter(s, w.drawParticipant())
		}
	})
}

// enter makes a radio, and puts it in a call.
func (w *world) enter(s *server, settings events.Participant) {
	r := w.newRadio(s, settings)
	w.radios = append(w.radios, r)
	w.history.radios = append(w.history.radios, r.settings)
	s.signal(events.Event{Joined: &events.Joined{Participant: r.settings}})
}

// leave takes a radio out in one step or two. It may go on sending in between.
func (w *world) leave(r *radio) {
	left := func(step events.ReleaseStep) {
		r.server.signal(events.Event{Left: &events.Left{Participant: r.settings.ID, Step: step}})
	}
	r.gone = true
	if w.dice.Percent(60) {
		left(events.StepOne)
	}
	finish := func() {
		r.switchOff()
		left(events.StepTwo)
	}
	if m := r.server.state.Roster.Find(r.settings.ID); !m.Leaving {
		finish()
		return
	}
	w.clock.After(w.dice.Millis(0, 500), func() { r.server.whenUp(finish) })
}
