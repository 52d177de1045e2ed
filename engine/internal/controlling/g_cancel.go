package controlling

import (
	"slices"
	"strings"

	"github.com/floorlog/floorlog/engine/internal/step"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// receiveCancel lets a dispatcher cancel others' queued requests (6.3.5.4.12, 6.3.5.5.11).
func (m Machine) receiveCancel(clause events.Clause, in *step.Inbound) {
	switch {
	case !mcpt.Is(in.Purpose, mcpt.PurposeCancel):
		m.Discard("6.3.5.1")
	case !mayCancel(in):
		m.sendCancelResult(clause, in, mcpt.CancelNotAuthorised)
	default:
		m.sendCancelResult("6.3.4.4.13", in, m.cancelQueued(in))
	}
}

// mayCancel reports whether the sender is of a type that 6.3.5.4.12 authorises.
func mayCancel(in *step.Inbound) bool {
	kind := in.From.Type
	if in.From.Role == events.NonControlling && in.Track != nil {
		kind = in.Track.ParticipantType
	}
	switch strings.NewReplacer("_", " ", "-", " ").Replace(strings.ToLower(kind)) {
	case "dispatcher", "dispatch supervisor", "mc service administrator":
		return true
	}
	return false
}

// cancelQueued removes the named users' requests, or all of them (6.3.4.4.13).
func (m Machine) cancelQueued(in *step.Inbound) mcpt.CancelResult {
	if len(m.Floor.Queue) == 0 {
		return mcpt.CancelQueueEmpty
	}
	var removed []mcpt.URI
	for _, r := range slices.Clone(m.Floor.Queue) {
		user := m.userOf(&r)
		if in.QueuedUsers != nil && (user == "" || !slices.Contains(in.QueuedUsers, user)) {
			continue
		}
		removed = append(removed, user)
		m.Dequeue(r.Party)
		m.TellCancelled("6.3.4.4.13", &r, m.aboutCancel(in, mcpt.PurposeNotification))
	}
	switch {
	case len(removed) == 0:
		return mcpt.CancelNoneQueued
	case slices.ContainsFunc(in.QueuedUsers, func(user mcpt.URI) bool { return !slices.Contains(removed, user) }):
		return mcpt.CancelSomeNotQueued
	}
	return mcpt.CancelDone
}

func (m Machine) sendCancelResult(clause events.Clause, in *step.Inbound, result mcpt.CancelResult) {
	message := m.aboutCancel(in, mcpt.PurposeResult)
	message.Result = mcpt.Some(result)
	m.Answer(clause, &in.Sender, message)
}

// aboutCancel returns a Queued Floor Requests message that names who cancelled (8.2.15).
func (m Machine) aboutCancel(in *step.Inbound, purpose mcpt.Purpose) mcpt.Message {
	message := mcpt.Message{Type: mcpt.QueuedRequests, Purpose: mcpt.Some(purpose)}
	message.User, message.Alias = m.Identity(&in.Sender)
	return message
}
