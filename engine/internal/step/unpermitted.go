package step

import (
	"slices"
	"time"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// trailingVoice is how long after a burst its last packets may still arrive:
// voice and floor messages use different ports, so they can overtake each other.
const trailingVoice = events.Duration(200 * time.Millisecond)

// maxTimers keeps the decisions that stop them all within a record. Past it, the
// Revoke for voice without permission is repeated by that voice, and not by T8.
const maxTimers = 128

// RemoveTalker ends a party's permission and its timers, and tells nobody.
func (s *Step) RemoveTalker(clause events.Clause, party events.Party) {
	s.Under(clause)
	if t := s.Floor.Talker(party); t != nil {
		s.RetireSSRCs(t)
	}
	s.Floor.Talkers = slices.DeleteFunc(s.Floor.Talkers, func(t events.Talker) bool { return t.Party == party })
	s.StopWhere(clause, func(t events.Timer) bool { return t.Party == party })
	s.Edit(party.Participant, func(m *call.Member) { m.QuietUntil = s.Now.Add(trailingVoice) })
}

// SendsMedia reports whether a member is being told to stop sending voice
// that it has no permission for (6.3.5.7, 6.5.5.3.9).
func (s *Step) SendsMedia(m *call.Member) bool {
	return s.Runs(events.RepeatRevoke, m.Party()) && s.Silent(m)
}

// RevokeUnpermitted answers a radio's voice without permission, unless that is
// the tail of its burst or it has been told already.
func (s *Step) RevokeUnpermitted(clause events.Clause, m *call.Member) {
	if s.Now < m.QuietUntil || m.Unruly || s.SendsMedia(m) {
		return
	}
	s.SendTo(clause, m.ID, s.Refusal(mcpt.Revoke, mcpt.RevokeNoPermission, 0))
	if len(s.Timers) >= maxTimers {
		s.Edit(m.ID, func(m *call.Member) { m.QuietUntil = s.Now.Add(s.Config().Timers.T8) })
		return
	}
	s.StartCounting(clause, events.RepeatRevoke, m.Party(), 1)
}

// RepeatUnpermitted repeats that Revoke on T8. After C8 it tells the
// signalling plane instead, and lets the radio request again.
func (s *Step) RepeatUnpermitted(clause events.Clause, run *events.Running) {
	id := run.Party.Participant
	if run.Count < s.Config().Counters.C8 {
		s.SendTo(clause, id, s.Refusal(mcpt.Revoke, mcpt.RevokeNoPermission, 0))
		s.StartCounting(clause, events.RepeatRevoke, run.Party, run.Count+1)
		return
	}
	s.Notify(clause, events.RevokeIgnored, run.Party)
	s.Edit(id, func(m *call.Member) { m.Unruly = true })
	s.Announce(clause, Only(id), nil)
}

// StopUnpermitted ends the Revokes to a radio that has answered them.
func (s *Step) StopUnpermitted(clause events.Clause, m *call.Member) {
	s.Stop(clause, m.Party(), events.RepeatRevoke)
	s.Edit(m.ID, func(m *call.Member) { m.QuietUntil = s.Now.Add(trailingVoice) })
}
