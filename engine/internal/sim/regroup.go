package sim

import (
	"slices"

	"github.com/floorlog/floorlog/engine/internal/virtual"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// linkState is how a constituent group stands with the temporary group.
type linkState uint8

const (
	apart linkState = iota
	regrouping
	merged
)

// linkTo returns the participant that stands for another server.
func (w *world) linkTo(far *server, role events.Role) events.Participant {
	return events.Participant{
		ID: events.ParticipantID(far.config.ID), User: mcpt.URI("sip:" + far.config.ID + "@groups.test"), Role: role,
		FloorAddr: floorAt(far.host), MediaAddr: mediaAt(far.host), SSRC: &far.ssrc, SpareSSRC: mcpt.SSRC(w.dice.Uint32()),
		Queueing: true, MaxPriority: new(mcpt.Priority(255)), Hears: events.HearsBoth,
	}
}

// instruction is an event that signalling gives a server, made only when its turn comes.
type instruction struct {
	to    *server
	event func() events.Event
}

func fixed(to *server, event events.Event) instruction {
	return instruction{to, func() events.Event { return event }}
}

// instruct gives the instructions in order. Unless the links are sound, traffic flows between them.
func (w *world) instruct(list []instruction, then func()) {
	if len(list) == 0 {
		then()
		return
	}
	list[0].to.whenUp(func() {
		list[0].to.signal(list[0].event())
		if w.history.soundLinks {
			w.instruct(list[1:], then)
			return
		}
		w.clock.After(w.dice.Millis(0, 120), func() { w.instruct(list[1:], then) })
	})
}

// merge brings a group into the temporary one (6.5.2.3), which starts once its first groups are in.
func (w *world) merge(group *server) {
	group.link = regrouping
	w.instruct([]instruction{
		fixed(group, events.Event{Merged: &events.Merged{}}),
		{w.main, func() events.Event {
			link := w.linkTo(group, events.NonControlling)
			link.Upgrade = virtual.Pick(w.dice, "", events.Emergency)
			return events.Event{Joined: &events.Joined{Participant: link, Claims: group.state.Claims()}}
		}},
		fixed(group, events.Event{Joined: &events.Joined{Participant: w.linkTo(w.main, events.Controlling)}}),
	}, func() {
		group.link = merged
		if !slices.ContainsFunc(w.servers, func(s *server) bool { return s.link == regrouping }) {
			w.main.whenUp(func() { w.main.signal(events.Event{Initialised: &events.Initialised{}}) })
		}
	})
}

// split gives a group its floor back (6.5.4.16). Either side may hear of it first.
func (w *world) split(group *server) {
	group.link = regrouping
	list := []instruction{
		fixed(group, events.Event{Split: &events.Split{}}),
		fixed(w.main, events.Event{Left: &events.Left{Participant: events.ParticipantID(group.config.ID), Step: events.StepTwo}}),
	}
	if w.dice.Percent(50) {
		slices.Reverse(list)
	}
	if w.dice.Percent(15) {
		list = slices.Insert(list, 0, fixed(group, events.Event{Left: &events.Left{
			Participant: events.ParticipantID(w.main.config.ID), Step: virtual.Pick(w.dice, events.StepOne, events.StepTwo),
		}}))
	}
	w.instruct(list, func() {
		group.link = apart
		w.main.whenUp(func() { w.main.signal(events.Event{Initialised: &events.Initialised{}}) })
	})
}

func (w *world) regroup(group *server) {
	switch group.link {
	case apart:
		w.merge(group)
	case merged:
		w.split(group)
	}
}
