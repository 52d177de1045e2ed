package handset

import (
	"cmp"
	"slices"

	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events"
)

// withFloor ends a step's decisions with the floor as this radio now sees it, if that has changed.
func (h *Handset) withFloor(e *events.Event, decisions []events.Decision) []events.Decision {
	status := h.machine.Status()
	next := events.Floor{State: events.FloorIdle}
	talkers := status.Talkers
	if status.MaySend {
		own := participant.Talker{User: h.tuned.User, Alias: h.tuned.Alias, Overriding: status.Overriding}
		own.SSRC.Value = status.AudioSSRC
		talkers = append(talkers, own)
	}
	passed := e.Voice != nil && slices.ContainsFunc(decisions, func(d events.Decision) bool { return d.Play || d.Transmit })
	for _, t := range talkers {
		talker := h.talker(t, e.At)
		talker.Heard = talker.Heard || passed && (e.Voice.SSRC == talker.AudioSSRC || len(talkers) == 1)
		next.State = events.FloorTaken
		next.Talkers = append(next.Talkers, talker)
	}
	slices.SortStableFunc(next.Talkers, func(a, b events.Talker) int { return cmp.Compare(a.Since, b.Since) })
	if status.Position != 0 {
		next.Queue = []events.Request{{Party: events.Party{Participant: events.ParticipantID(h.tuned.User)}, User: h.tuned.User}}
	}
	if next.Equal(&h.floor) {
		return decisions
	}
	h.floor = next
	var clause events.Clause
	if n := len(decisions); n > 0 {
		clause = decisions[n-1].Clause
	}
	return append(decisions, events.Decision{Clause: clause, Floor: new(next.Clone())})
}

// talker carries on a burst that the floor has already, or begins one. A radio
// knows no participant ids, so the party is the user, or failing that the SSRC.
func (h *Handset) talker(t participant.Talker, now events.Time) events.Talker {
	talker := events.Talker{AudioSSRC: t.SSRC.Value, Since: now}
	for _, known := range h.floor.Talkers {
		if known.AudioSSRC == t.SSRC.Value && (known.User == t.User || known.User == "" || t.User == "") {
			talker = known
		}
	}
	talker.User = cmp.Or(t.User, talker.User)
	talker.Alias = t.Alias
	talker.Overriding = t.Overriding
	talker.Party.Participant = events.ParticipantID(cmp.Or(string(talker.User), talker.AudioSSRC.String()))
	return talker
}
