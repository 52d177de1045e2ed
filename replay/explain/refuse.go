package explain

import (
	"fmt"
	"slices"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

func (m *move) denied(a *answer) reason {
	subject := fmt.Sprintf("%s was denied the floor (%s)", m.name(a.to), cause(a))
	others := talkers(m.after, a.to, nil)
	switch cause := a.Cause.Value; {
	case m.upstream():
		return because(others, "%s by %s%s", subject, m.controller(), m.whileTalking(others))
	case cause == mcpt.DenyOnlyOneParticipant:
		return because(nil, "%s because nobody else was in the call to hear it", subject)
	case cause == mcpt.DenyReceiveOnly:
		return m.receiveOnly(subject, a.to, others)
	case m.expired(events.AwaitUpgrade) && m.Event.Expired.Party == a.to:
		return because(others, "%s because %s, and %s", subject, m.holders(others), m.occasion())
	case cause == mcpt.DenyQueueFull:
		return because(others, "%s because %s and the queue was at its limit of %d%s",
			subject, m.holders(others), m.config.QueueLimit, m.obstacle(a.to, others))
	case cause == mcpt.DenyFloorTaken && a.to != m.asker && m.before.Place(a.to) >= 0 && m.before.Queue[m.before.Place(a.to)].Urgency != events.Ordinary:
		return because(others, "%s because, after %s, it still could not pre-empt %s, and could not stay in the queue", subject, m.occasion(), m.ranked(others))
	case cause == mcpt.DenyFloorTaken && a.to != m.asker && m.before.Place(a.to) >= 0:
		return because(others, "%s because, after %s, the place that it was waiting for went to %s, and it could not stay in the queue",
			subject, m.occasion(), m.ranked(others))
	case cause == mcpt.DenyFloorTaken && m.config.Mode == events.CutIn && a.to == m.asker && m.Event.Joined == nil && len(others) > 0:
		return because(others, "%s because %s, and in a cut-in call nobody less urgent cuts in on that", subject, m.holders(others))
	case cause == mcpt.DenyFloorTaken && m.config.Mode == events.CutIn:
		return because(others, "%s because %s and a cut-in call has no queue", subject, m.holders(others))
	case cause == mcpt.DenyFloorTaken && !m.mayQueue(a):
		return because(others, "%s because %s and it had not negotiated queueing%s", subject, m.holders(others), m.obstacle(a.to, others))
	case cause == mcpt.DenyFloorTaken:
		return because(others, "%s because %s", subject, m.holders(others))
	}
	return because(others, "%s after %s%s", subject, m.occasion(), m.whileTalking(others))
}

func (m *move) mayQueue(a *answer) bool {
	if a.to.Path != "" {
		return a.Track.Queueing
	}
	member := m.Member(a.to.Participant)
	return member != nil && member.Queueing
}

func (m *move) receiveOnly(subject string, party events.Party, others []events.Party) reason {
	switch member := m.Member(party.Participant); {
	case member == nil:
	case member.ReceiveOnly:
		return because(nil, "%s because it was admitted to listen only", subject)
	case m.config.Type == events.Broadcast && !member.Initiator:
		return because(others, "%s because only the initiator of a broadcast call may talk%s", subject, m.whileTalking(others))
	case m.config.Type == events.Broadcast:
		return because(others, "%s because a broadcast call has one talker%s", subject, m.whileTalking(others))
	case m.config.RemoteInitiated && !slices.ContainsFunc(m.After.Roster, func(other *call.Member) bool { return other.Initiator && !other.Leaving }):
		return because(nil, "%s because nobody talks in a remotely initiated ambient listening call without its initiator", subject)
	case m.config.Type == events.Ambient:
		return because(others, "%s because in an ambient listening call only the radio that is listened to may talk%s", subject, m.whileTalking(others))
	}
	return reason{text: subject}
}

// obstacle says why a request could neither pre-empt a talker nor be granted beside them.
func (m *move) obstacle(party events.Party, others []events.Party) string {
	if len(others) == 0 || party != m.asker {
		return ""
	}
	text := ""
	if m.config.Mode == events.MultiTalker && len(others) < int(m.config.MaxTalkers) {
		allowed := m.config.AllowedTalkers
		queue := m.before.Queue
		switch {
		case len(allowed) > 0 && !slices.Contains(allowed, m.Who(party).User):
			text = "; it is not among the users allowed to talk beside another"
		case len(queue) > 0 && queue[0].Party != party:
			text = fmt.Sprintf("; the free place was kept for %s (%s)", m.name(queue[0].Party), Rank(queue[0].Rank))
		}
	}
	return text + m.whyNoPreemption(party, others)
}

// whyNoPreemption says why a request did not pre-empt. The log holds no rank for a request
// that was refused, so it works from the priority asked for and the one negotiated.
func (m *move) whyNoPreemption(party events.Party, others []events.Party) string {
	member := m.Member(party.Participant)
	level := m.config.PreemptPriority
	if m.Event.Joined != nil && m.Event.Joined.Participant.Upgrade == "" {
		return "; a request made on joining does not pre-empt"
	}
	if member == nil {
		return ""
	}
	// A radio is as urgent as its upgrade. A group must say which of its radios are.
	upgraded := member.Role == events.Radio && member.Upgrade != ""
	urgent := upgraded || m.message == nil || m.message.Has(mcpt.EmergencyCall|mcpt.ImminentPerilCall)
	if !urgent || member.Upgrade == "" {
		asked := mcpt.Priority(0)
		text := ""
		if m.message != nil {
			asked = m.message.Priority.Value
		}
		if urgent {
			text = "; it claimed urgency, but signalling had not upgraded it"
		}
		switch most := member.MaxPriority; {
		case most == nil && asked > 0:
			return text + fmt.Sprintf("; it asked for priority %d but had negotiated none, and pre-emption needs %d", asked, level)
		case most != nil && asked > *most && *most < level:
			return text + fmt.Sprintf("; it asked for priority %d but is limited to %d, and pre-emption needs %d", asked, *most, level)
		case asked < level:
			return text + fmt.Sprintf("; it asked for priority %d, and pre-emption needs %d", asked, level)
		}
	}
	own := events.Preemptive
	switch {
	case !urgent || member.Upgrade == "":
	case member.Upgrade == events.Emergency && (upgraded || m.message == nil || m.message.Has(mcpt.EmergencyCall)):
		own = events.InEmergency
	default:
		own = events.InPeril
	}
	lower := talkers(m.after, party, func(t *events.Talker) bool { return t.Rank.Level < own })
	ahead := slices.IndexFunc(m.before.Queue, func(r events.Request) bool { return r.Party != party && r.Rank.Level >= own })
	switch {
	case ahead >= 0 && (len(lower) > 0 || m.message == nil):
		first := &m.before.Queue[ahead]
		return fmt.Sprintf("; it could not pre-empt, since %s (%s) was already waiting", m.name(first.Party), Rank(first.Rank))
	case len(lower) == 0:
		return "; it could not pre-empt a talker of its own level or higher"
	case len(lower) == len(others):
		return "" // the log shows no obstacle, so another version of the rules decided this
	}
	return "; it could not pre-empt, since too few of the talkers were of a lower level"
}

func (m *move) revoked(a *answer) reason {
	who := m.name(a.to)
	was := m.before.Talker(a.to)
	subject := fmt.Sprintf("%s had the floor revoked (%s)", who, cause(a))
	others := talkers(m.after, a.to, nil)
	switch {
	case m.upstream():
		why := because(others, "%s by %s%s", subject, m.controller(), m.whileTalking(others))
		why.repeat = was != nil && was.Revoked != 0
		return why
	case m.expired(events.RepeatRevoke):
		return reason{text: fmt.Sprintf("%s was sent Revoke again (%s) because no Release had come when %s", who, cause(a), m.occasion()), repeat: true}
	case was != nil && was.Revoked != 0 && m.after.Talker(a.to) != nil:
		return reason{text: fmt.Sprintf("%s was sent Revoke again (%s) because %s", who, cause(a), m.occasion()), repeat: true}
	case a.Cause.Value == mcpt.RevokeNoPermission && len(others) == 0:
		return because(nil, "%s was told to stop (%s) because it sent voice without holding the floor, which was idle", who, cause(a))
	case a.Cause.Value == mcpt.RevokeNoPermission:
		return because(others, "%s was told to stop (%s) because it sent voice while %s held the floor", who, cause(a), m.names(others))
	case a.Cause.Value == mcpt.RevokeBurstTooLong && m.Event.Expired != nil:
		name := m.Event.Expired.Name
		return because(nil, "%s because it had talked for the whole of %s (%s)%s",
			subject, events.Quote(name), length(m.config.Timers.Of(name)), m.grace(a.to))
	case a.Cause.Value == mcpt.RevokePreempted:
		return m.preempted(subject, a.to, others)
	}
	return because(others, "%s after %s%s", subject, m.occasion(), m.grace(a.to))
}

func (m *move) preempted(subject string, party events.Party, others []events.Party) reason {
	rival := []events.Party{m.asker}
	was := m.before.Talker(party)
	switch {
	case m.Event.Split != nil:
		kept := talkers(m.after, party, func(t *events.Talker) bool { return m.before.Talker(t.Party) != nil })
		return because(kept, "%s because %s and could not keep it as a talker%s", subject, m.occasion(), m.whileTalking(kept))
	case m.expired(events.AwaitGrant):
		return because(others, "%s because %s%s", subject, m.occasion(), m.whileTalking(others))
	case was == nil && m.sent(mcpt.Granted, party) == nil:
		return because(others, "%s because its group brought it into a temporary group in which %s", subject, m.holders(others))
	case m.asker.Participant == "", m.asker == party, m.before.Talker(m.asker) != nil, was == nil:
		return m.outranked(subject, party, others)
	case m.config.Mode == events.CutIn && m.Event.Joined == nil:
		return because(rival, "%s because %s cut in, and in a cut-in call the latest request takes the floor%s", subject, m.name(m.asker), m.grace(party))
	case m.Event.Updated != nil:
		return because(rival, "%s because %s was upgraded to %s and asked for the floor%s", subject, m.name(m.asker), m.askerRank(), m.grace(party))
	}
	return because(rival, "%s because %s asked at %s, which outranks its %s%s", subject, m.name(m.asker), m.askerRank(), Rank(was.Rank), m.grace(party))
}

// outranked explains a pre-emption that no new request caused: ranks changed, or a group brought its talker.
func (m *move) outranked(subject string, party events.Party, others []events.Party) reason {
	granted := talkers(m.after, party, func(t *events.Talker) bool { return m.before.Talker(t.Party) == nil })
	was := m.before.Talker(party)
	switch {
	case was != nil && was.Overriding && len(m.after.Talkers) > 0 && m.after.Talkers[0].Party == m.before.Talkers[0].Party:
		first := []events.Party{m.after.Talkers[0].Party}
		return because(first, "%s because, after %s, it was outranked by %s, whom it overrode%s", subject, m.occasion(), m.ranked(first), m.grace(party))
	case m.after.Talker(party) == nil && len(granted) > 0:
		return because(granted, "%s to make way for %s, after %s%s", subject, m.ranked(granted), m.occasion(), m.grace(party))
	case len(m.after.Queue) > 0:
		head := &m.after.Queue[0]
		return because([]events.Party{head.Party}, "%s to make way for the queue, led by %s (%s), after %s%s",
			subject, m.name(head.Party), Rank(head.Rank), m.occasion(), m.grace(party))
	}
	return because(others, "%s after %s%s", subject, m.occasion(), m.grace(party))
}

func (m *move) askerRank() string {
	if t := m.after.Talker(m.asker); t != nil {
		return Rank(t.Rank)
	}
	if i := m.after.Place(m.asker); i >= 0 {
		return Rank(m.after.Queue[i].Rank)
	}
	return "a higher level"
}

func (m *move) grace(party events.Party) string {
	run, running := m.After.Timer(events.Timer{Name: events.StopTalkingGrace, Party: party})
	switch {
	case running:
		return "; it had " + length(run.Deadline.Sub(m.After.Now)) + " to stop"
	case m.after.Talker(party) == nil:
		return "; it lost the floor at once"
	}
	return ""
}
