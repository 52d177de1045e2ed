package controlling

import (
	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/internal/step"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// hasPlaceToOverride reports whether the dual floor is free, beside a talker who is staying.
func (m Machine) hasPlaceToOverride() bool {
	return m.Config().Mode == events.Dual && len(m.Floor.Talkers) == 1 && m.Revoking() == 0
}

// mayOverride reports whether a request may override the talker (6.3.4.4.7 step 3, 6.3.6.2.2).
func (m Machine) mayOverride(r *events.Request) bool {
	return m.hasPlaceToOverride() && outranks(r, &m.Floor.Talkers[0])
}

// enterDualTaken lets a second talker override the first (6.3.6.3.2). A
// non-controlling function gets no Idle: it would take that for the end of the
// first talker, and makes its own for those who need one (6.5.4.9).
func (m Machine) enterDualTaken(r events.Request, how grantPath) {
	r.Overriding = true
	t := m.grant("6.3.6.3.2", r, how)
	m.Send("6.3.6.3.2", step.Audience(m.HearsOnlyOverrider).And(m.listening), m.Message(mcpt.Idle, 0))
	m.Send("6.3.6.3.2", m.ListenersOf(t).And(m.listening), m.Taken(t))
	m.Start("6.3.6.3.2", events.EndOfMediaDual, t.Party)
}

// endOfMediaDualExpired ends an override that fell silent (6.3.6.3.3).
func (m Machine) endOfMediaDualExpired(t *events.Talker) {
	m.endBurst("6.3.6.3.3", t.Party)
}

// stopTalkingDualExpired revokes an override that outlasted T12, with no grace (6.3.6.3.4).
func (m Machine) stopTalkingDualExpired(t *events.Talker) {
	m.Answer("6.3.6.3.4", &t.Request, m.Refusal(mcpt.Revoke, mcpt.RevokeBurstTooLong, mcpt.DualFloor))
	m.endBurst("6.3.6.3.4", t.Party)
}

// overriderHeard takes the first voice of an override (6.3.6.3.5).
func (m Machine) overriderHeard(t *events.Talker) {
	m.startStopTalking(t)
	m.Start("6.3.6.3.5", events.EndOfMediaDual, t.Party)
	m.Stop("6.3.6.3.5", t.Party, events.RepeatGranted)
}

// endOverride is the one way out of 'D: Floor Taken' for the overrider
// (6.3.6.3.3, .3.4, .3.6, .3.8). Its listeners get an Idle with the G bit;
// it itself, those who heard only it and those in the queue learn who still talks.
func (m Machine) endOverride(clause events.Clause, ended *events.Talker) {
	m.Send(clause, m.ListenersOf(ended).And(m.listening), m.Message(mcpt.Idle, mcpt.DualFloor))
	m.RemoveTalker(clause, ended.Party)
	queued := m.Queued()
	m.Announce(clause, func(member *call.Member) bool {
		return m.Bystander(member) && member.ID != ended.Party.Participant &&
			(m.HearsOnlyOverrider(member) || member.Role == events.NonControlling || queued(member))
	}, nil)
	m.AnnounceTo(clause, &ended.Request)
}

// promoteOverrider makes the overrider the call's one talker when the
// overridden one has ended (6.3.4.3.2, 6.3.6.3.9).
func (m Machine) promoteOverrider() {
	t := m.Floor.Overrider()
	t.Overriding = false
	m.Send("6.3.4.3.2", func(member *call.Member) bool {
		return m.listening(member) && !m.HearsOnlyOverrider(member)
	}, m.Message(mcpt.Idle, 0))
	m.Announce("6.3.4.3.2", m.Bystander, nil)

	limit, speaking := m.Timer(events.Timer{Name: events.StopTalkingDual, Party: t.Party})
	m.Stop("6.3.6.3.9", t.Party, events.EndOfMediaDual, events.StopTalkingDual)
	m.Start("6.3.6.3.9", events.EndOfMedia, t.Party)
	if speaking {
		limit.Name = events.StopTalking
		m.Run("6.3.6.3.9", limit)
	}
}

func endOfMediaOf(t *events.Talker) events.TimerName {
	if t.Overriding {
		return events.EndOfMediaDual
	}
	return events.EndOfMedia
}
