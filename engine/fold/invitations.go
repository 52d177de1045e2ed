package fold

import (
	"cmp"
	"slices"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/internal/step"
	"github.com/floorlog/floorlog/events"
)

// This file keeps the radios that have yet to answer the server's offer. They
// stand apart from the roster, so no state machine counts them or sends to them.

// offerClause is the clause under which the server makes an offer.
const offerClause events.Clause = "14.2.1"

// maxDropped bounds the invitations that one expiry drops, so that its notices fit in a record.
const maxDropped = 256

var awaitAnswer = events.Timer{Name: events.AwaitAnswer}

func checkInvitation(s *call.State, invitation *events.Invitation) error {
	if err := invitation.Validate(); err != nil {
		return err
	}
	switch {
	case s.Known(invitation.Participant.ID) != nil:
		return conflict("another participant has this id")
	case full(s):
		return ErrFull
	}
	return nil
}

func invite(s *step.Step, invitation *events.Invitation) {
	invited := &call.Member{Participant: invitation.Participant, AnswerBy: s.Now.Add(invitation.Within)}
	s.Invited = s.Invited.With(invited)
	if run, running := s.Timer(awaitAnswer); running && invited.AnswerBy < run.Deadline {
		s.Run(offerClause, events.Running{Timer: awaitAnswer, Deadline: invited.AnswerBy})
	}
}

// withdraw takes an invited radio through the steps of 6.3.3. After the first its answer is refused.
func withdraw(s *step.Step, left *events.Left) {
	if left.Step == events.StepTwo {
		s.Invited = s.Invited.Without(left.Participant)
		return
	}
	invited := *s.Invited.Find(left.Participant)
	invited.Leaving = true
	s.Invited = s.Invited.With(&invited)
}

// dropUnanswered drops the invitations that are overdue, and tells signalling of those that it had not withdrawn.
func dropUnanswered(s *step.Step, deadline events.Time) {
	dropped := 0
	s.Invited = slices.DeleteFunc(slices.Clone(s.Invited), func(m *call.Member) bool {
		if m.AnswerBy > max(s.Now, deadline) || dropped == maxDropped {
			return false
		}
		dropped++
		if !m.Leaving {
			s.Notify(offerClause, events.Unanswered, m.Party())
		}
		return true
	})
}

// awaitAnswers keeps one timer running for as long as an open call has invitations.
func awaitAnswers(s *step.Step) {
	_, running := s.Timer(awaitAnswer)
	needed := len(s.Invited) > 0 && s.Open()
	switch {
	case running && !needed:
		s.Stop(offerClause, step.WholeCall, events.AwaitAnswer)
	case needed && !running:
		first := slices.MinFunc(s.Invited, func(a, b *call.Member) int { return cmp.Compare(a.AnswerBy, b.AnswerBy) })
		s.Run(offerClause, events.Running{Timer: awaitAnswer, Deadline: first.AnswerBy})
	}
}
