package sim

import (
	"github.com/floorlog/floorlog/engine/internal/virtual"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events"
)

func drawUpgrade(d dice) events.CallType {
	return virtual.Pick(d, "", events.Emergency, events.Emergency, events.ImminentPeril)
}

// upgrade declares an emergency or a peril for one user, or takes it back.
// Signalling mostly does the same for each group on the way up, in any order.
func (w *world) upgrade(r *radio) {
	if r.server.config.Type == events.Ambient {
		return
	}
	to := drawUpgrade(w.dice)
	list := []instruction{{r.server, func() { w.upgradeRadio(r, to) }}}
	for group := r.server; group.above != nil; group = group.above {
		if w.dice.Percent(80) {
			list = append(list, instruction{group.above, func() { w.upgradeGroup(group, to) }})
		}
	}
	w.dice.Shuffle(len(list), func(i, j int) { list[i], list[j] = list[j], list[i] })
	w.instruct(list, func() {})
}

// upgradeWaiting upgrades a radio that waits behind a link, where the order of the upgrades matters most.
func (w *world) upgradeWaiting(*server) {
	radios := w.present(func(r *radio) bool { return r.server.link == merged && r.state == participant.Queued })
	if len(radios) > 0 {
		w.upgrade(virtual.Pick(w.dice, radios...))
	}
}

func (w *world) upgradeRadio(r *radio, to events.CallType) {
	if r.gone {
		return
	}
	r.settings.Upgrade = to
	implicit := to != "" && w.dice.Percent(60)
	r.noteUpgrade()
	if w.dice.Percent(70) {
		r.press()
	}
	r.server.signal(events.Event{Updated: &events.Updated{Participant: r.settings, ImplicitRequest: implicit}})
}

// upgradeGroup upgrades or downgrades a group in the call above it, if it is in that call.
func (w *world) upgradeGroup(group *server, to events.CallType) {
	if member := group.above.state.Roster.Find(group.id()); member != nil {
		link := member.Participant
		link.Upgrade = to
		group.above.signal(events.Event{Updated: &events.Updated{Participant: link}})
	}
}

func (w *world) retype(s *server) {
	base := s.config.Type
	switch {
	case base == events.Ambient:
		return
	case base.Urgent():
		base = events.Normal
	}
	to := virtual.Pick(w.dice, base, base, events.Emergency, events.ImminentPeril)
	for _, r := range w.radios {
		// The radio is not told, and so may go on claiming what it no longer has.
		if r.server == s && to != events.Emergency && r.settings.Upgrade != to {
			r.settings.Upgrade = ""
		}
	}
	s.signal(events.Event{Retyped: &events.Retyped{Type: to}})
}
