package sim

import (
	"slices"

	"github.com/floorlog/floorlog/engine/internal/virtual"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// linkState is how a constituent group stands with the call above it.
type linkState uint8

const (
	apart linkState = iota
	regrouping
	merged
)

// longestGap is how long signalling may take between two instructions.
const longestGap = 120 * millisecond

// linkPayloadType is what servers call the codec among themselves.
const linkPayloadType events.PayloadType = 100

// linkTo returns the participant that stands for another server. It has the same
// reference each time, so that the checkers can know a radio behind it by one path.
func linkTo(far *server, role events.Role) events.Participant {
	return events.Participant{
		ID: far.id(), User: mcpt.URI("sip:" + far.config.ID + "@groups.test"), Role: role,
		FloorAddr: floorAt(far.host), MediaAddr: mediaAt(far.host), SSRC: &far.ssrc, SpareSSRC: ^far.ssrc,
		Queueing: true, MaxPriority: new(mcpt.Priority(255)), Hears: events.HearsBoth,
		Offer: &events.Offer{Format: formatOf(linkPayloadType)},
	}
}

// id is the server's name as a participant of another.
func (s *server) id() events.ParticipantID { return events.ParticipantID(s.config.ID) }

// instruction is something that signalling does at a server, once its turn comes.
type instruction struct {
	to *server
	do func()
}

func fixed(to *server, event events.Event) instruction {
	return instruction{to, func() { to.signal(event) }}
}

// instruct gives the instructions in order. Traffic flows between them.
func (w *world) instruct(list []instruction, then func()) {
	if len(list) == 0 {
		then()
		return
	}
	list[0].to.whenUp(func() {
		list[0].do()
		w.clock.After(virtual.Pick(w.dice, 0, w.dice.Between(0, longestGap)), func() { w.instruct(list[1:], then) })
	})
}

// merge brings a group into the call above it (6.5.2.3). The temporary group
// starts some time after its first groups are in, so that the others are late.
func (w *world) merge(group *server) {
	group.link = regrouping
	var claims []events.Claim
	w.instruct([]instruction{
		{group, func() {
			group.signal(events.Event{Merged: &events.Merged{}})
			claims = group.state.Claims()
		}},
		{group.above, func() { w.admit(group, claims) }},
		fixed(group, events.Event{Joined: &events.Joined{Participant: linkTo(group.above, events.Controlling)}}),
	}, func() {
		group.link = merged
		w.during(virtual.Pick(w.dice, 0, w.dice.Millis(0, 900)), w.initialise)
	})
}

// admit joins a group to the call above it. As in the control API, an urgent claim upgrades the group.
func (w *world) admit(group *server, claims []events.Claim) {
	if group.above.state.Role != events.Controlling {
		claims = nil // only a call that controls its floor takes them
	}
	link := linkTo(group, events.NonControlling)
	link.Upgrade = virtual.Pick(w.dice, "", "", "", "", events.Emergency)
	for _, claim := range claims {
		if claim.Upgrade != "" && link.Upgrade != events.Emergency {
			link.Upgrade = claim.Upgrade
		}
	}
	group.above.signal(events.Event{Joined: &events.Joined{Participant: link, Claims: claims}})
}

func (w *world) initialise() {
	w.main.whenUp(func() { w.main.signal(events.Event{Initialised: &events.Initialised{}}) })
}

// split gives a group its floor back (6.5.4.16). Either side may hear of it first.
func (w *world) split(group *server) {
	group.link = regrouping
	list := []instruction{
		fixed(group, events.Event{Split: &events.Split{}}),
		fixed(group.above, events.Event{Left: &events.Left{Participant: group.id(), Step: events.StepTwo}}),
	}
	if w.dice.Percent(50) {
		slices.Reverse(list)
	}
	if w.dice.Percent(15) {
		list = slices.Insert(list, 0, fixed(group, events.Event{Left: &events.Left{
			Participant: group.above.id(), Step: virtual.Pick(w.dice, events.StepOne, events.StepTwo),
		}}))
	}
	w.instruct(list, func() {
		group.link = apart
		w.initialise()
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
