// Package step collects one event's changes to a call, and the decisions that
// record them. It holds what the controlling and the non-controlling function
// do alike. It is pure.
package step

import (
	"cmp"
	"slices"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/events"
)

// Step is a call in the middle of an event. Its floor and timers are its own
// to change; members are changed through Edit.
type Step struct {
	call.State
	before    events.Floor
	changedBy events.Clause
	decisions []events.Decision
	room      int          // how many decisions to allocate for
	spare     *call.Member // left over from an edit that changed nothing, for the next to reuse
}

// Begin starts on an event that happened at the given time, with room for so many decisions.
func Begin(state *call.State, at events.Time, room int) *Step {
	s := &Step{State: *state, before: state.Floor, room: room}
	s.Now = max(s.Now, at)
	s.Floor = state.Floor.Clone()
	s.Timers = slices.Clone(state.Timers)
	return s
}

// Before returns the floor as the event found it.
func (s *Step) Before() *events.Floor { return &s.before }

// Under names the clause by which the floor changes.
func (s *Step) Under(clause events.Clause) { s.changedBy = clause }

// Finish returns the new state and the decisions, the last of them any change of the floor.
func (s *Step) Finish() (call.State, []events.Decision) {
	if s.Open() && s.Floor.State != events.FloorInitialising {
		s.Floor.State = s.generalState()
	}
	if !s.Floor.Equal(&s.before) {
		clause := s.changedBy
		if len(s.decisions) > 0 {
			clause = cmp.Or(clause, s.decisions[0].Clause)
		}
		s.decide(events.Decision{Clause: clause, Floor: new(s.Floor)})
	}
	return s.State, s.decisions
}

func (s *Step) generalState() events.State {
	switch {
	case len(s.Floor.Talkers) == 0:
		return events.FloorIdle
	case s.Revoking() > 0:
		return events.PendingRevoke
	}
	return events.FloorTaken
}

// Revoking counts the talkers who have been sent a Revoke.
func (s *Step) Revoking() (n int) {
	for i := range s.Floor.Talkers {
		if s.Floor.Talkers[i].Revoked != 0 {
			n++
		}
	}
	return n
}

// HasClaims reports whether any talker dates from before a merge, and has yet to be granted or revoked.
func (s *Step) HasClaims() bool {
	return slices.ContainsFunc(s.Floor.Talkers, func(t events.Talker) bool { return t.Claimed })
}

// PromoteLoneOverrider makes an overrider with nobody left to override a plain
// talker, where no timers run for it (6.3.6.3.9).
func (s *Step) PromoteLoneOverrider() {
	if len(s.Floor.Talkers) == 1 {
		s.Floor.Talkers[0].Overriding = false
	}
}

func (s *Step) decide(d events.Decision) {
	if s.decisions == nil {
		s.decisions = make([]events.Decision, 0, s.room)
	}
	s.decisions = append(s.decisions, d)
}

// Discard records that the state has no procedure for a message.
func (s *Step) Discard(clause events.Clause) {
	s.decide(events.Decision{Clause: clause, Discard: true})
}

// Notify tells the signalling plane.
func (s *Step) Notify(clause events.Clause, kind events.NoticeKind, party events.Party) {
	s.decide(events.Decision{Clause: clause, Notice: &events.Notice{Kind: kind, Party: party}})
}

// Edit changes a member, on a copy, since earlier states share the original.
func (s *Step) Edit(id events.ParticipantID, change func(*call.Member)) {
	if old := s.Roster.Find(id); old != nil {
		edited := s.spare
		s.spare = nil
		if edited == nil {
			edited = new(call.Member)
		}
		*edited = *old
		change(edited)
		if *edited != *old {
			s.Roster = s.Roster.With(edited)
		} else {
			s.spare = edited
		}
	}
}

// Dequeue takes the party's request out of the queue, and out of those held.
func (s *Step) Dequeue(party events.Party) {
	made := func(r events.Request) bool { return r.Party == party }
	s.Floor.Queue = slices.DeleteFunc(s.Floor.Queue, made)
	s.Floor.Held = slices.DeleteFunc(s.Floor.Held, made)
}

// Enqueue puts a request behind all those of its rank or higher, in place of
// any earlier one by the same party (6.3.5.4.4 step 8a).
func (s *Step) Enqueue(r events.Request) {
	if i := s.Floor.Place(r.Party); i >= 0 {
		r.Watching = r.Watching || s.Floor.Queue[i].Watching
	}
	s.Dequeue(r.Party)
	i := len(s.Floor.Queue)
	for i > 0 && passes(&r, &s.Floor.Queue[i-1]) {
		i--
	}
	s.Floor.Queue = slices.Insert(s.Floor.Queue, i, r)
}

func passes(r, waiting *events.Request) bool {
	return r.Rank.Compare(waiting.Rank) > 0 && (r.Rank.Level != waiting.Rank.Level || !holdsPlace(waiting))
}
