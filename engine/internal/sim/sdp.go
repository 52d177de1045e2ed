package sim

import (
	"net/netip"

	"github.com/floorlog/floorlog/engine/internal/virtual"
	"github.com/floorlog/floorlog/events"
)

// This file is what offers and answers do to a radio: invitations, hold and new addresses.

// formatOf returns the call's one codec under a payload type.
func formatOf(number events.PayloadType) events.VoiceFormat {
	return events.VoiceFormat{Codec: events.AMRWB, ToRadio: number, FromRadio: number}
}

// invite makes a radio an offer, which it answers in time, too late or never.
func (w *world) invite(s *server, settings events.Participant) {
	settings.ImplicitRequest = false
	s.signal(events.Event{Invited: &events.Invitation{Participant: settings, Within: w.dice.Millis(200, 1200)}})
	if w.dice.Percent(15) {
		return
	}
	w.during(w.dice.Millis(0, 600), func() {
		s.whenUp(func() {
			if s.state.Invited.Find(settings.ID) != nil {
				w.enter(s, settings)
			}
		})
	})
}

// hold stops a radio's voice in one direction or both, and often resumes it
// later. The radio goes on sending, so that it is the server that must stop it.
func (w *world) hold(r *radio) {
	r.setDirection(virtual.Pick(w.dice, events.SendOnly, events.RecvOnly, events.Paused))
	w.during(w.dice.Millis(100, 2500), func() { r.server.whenUp(r.resume) })
}

func (r *radio) resume() {
	if !r.gone && r.settings.Direction() != events.SendRecv {
		r.setDirection(events.SendRecv)
	}
}

func (r *radio) setDirection(direction events.Direction) {
	offer := *r.settings.Offer // a copy, since the log shares the original
	offer.Direction = direction
	r.settings.Offer = &offer
	r.server.signal(events.Event{Updated: &events.Updated{Participant: r.settings}})
}

// move gives a radio new addresses. Behind NAT it may instead change its ports
// with no signalling, or refresh its session and stay where it is.
func (w *world) move(r *radio) {
	update := events.Updated{Moved: true, Reopened: events.Sockets{Floor: true, Media: true}}
	switch d := w.dice; {
	case !r.settings.NAT:
		r.takeAddress()
	case !r.mayMove():
		return
	case r.settings.Roaming && d.Percent(60):
		r.ports += mediaPort - floorPort + 2
		r.movedAt = w.clock.Now
		r.keepAlive()
		return
	case d.Percent(25):
		update = events.Updated{}
	case d.Percent(70):
		r.takeAddress()
	}
	update.Participant = r.settings
	r.server.signal(events.Event{Updated: &update})
	r.during(w.dice.Millis(0, 200), r.keepAlive)
}

// mayMove reports whether a server could tell the late packets of a radio behind NAT
// from its new ones. It remembers one former address, and only if it had learnt it.
func (r *radio) mayMove() bool {
	return r.located() && r.clock.Now.Sub(r.movedAt) > drain
}

// located reports whether the radio's server knows where it is.
func (r *radio) located() bool {
	member := r.server.state.Roster.Find(r.settings.ID)
	return member != nil && member.FloorAt() == r.floorAt() && member.MediaAt() == r.mediaAt()
}

func (r *radio) floorAt() netip.AddrPort { return netip.AddrPortFrom(r.host, floorPort+r.ports) }
func (r *radio) mediaAt() netip.AddrPort { return netip.AddrPortFrom(r.host, mediaPort+r.ports) }
