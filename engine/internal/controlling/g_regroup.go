package controlling

import (
	"slices"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// Merge gives up control of the floor (6.3.4.6.3, 6.3.5.8.3, 6.5.2.3.2).
// Permitted talkers carry on, and the queue becomes the passive queue.
func (m Machine) Merge() {
	m.StopAll("6.5.2.3.2")
	for _, t := range slices.Clone(m.Floor.Talkers) {
		if t.Revoked != 0 {
			m.RemoveTalker("6.3.5.8.3", t.Party)
		}
	}
	m.PromoteLoneOverrider()
	if len(m.Floor.Talkers) < len(m.Before().Talkers) {
		m.Announce("6.3.5.8.3", m.bystander, nil)
	}
	for _, r := range slices.Clone(m.Floor.Held) {
		m.Enqueue(r)
	}
	m.Under("6.5.2.3.2")
	m.Role = events.NonControlling
	m.Floor.State = events.FloorIdle
}

// TakeControl starts the general machine after a split, with whichever local
// talkers the call's own mode has room for, and the passive queue (6.3.2.3).
func (m Machine) TakeControl() {
	m.Role = events.Controlling
	talkers := m.Floor.Talkers
	passive := m.Floor.Queue
	m.Floor.Talkers = nil
	m.Floor.Queue = nil
	for _, t := range talkers {
		t.Overriding = t.Overriding && m.hasPlaceToOverride()
		if t.Revoked != 0 || !t.Overriding && !m.hasPlace(&t.Request) {
			m.Answer("6.3.2.3", &t.Request, m.Refusal(mcpt.Revoke, mcpt.RevokePreempted, 0))
			m.RemoveTalker("6.3.2.3", t.Party)
			continue
		}
		t.Heard = false
		m.Floor.Talkers = append(m.Floor.Talkers, t)
		m.Start("6.3.2.3", endOfMediaOf(&t), t.Party)
	}
	for _, r := range passive {
		switch {
		case m.Floor.Talker(r.Party) != nil:
		case m.receiveOnly(m.Roster.Find(r.Party.Participant)):
			m.deny("6.3.2.3", &r, mcpt.DenyReceiveOnly)
		case m.alone():
			m.deny("6.3.2.3", &r, mcpt.DenyOnlyOneParticipant)
		case len(m.Floor.Queue) >= int(m.Config().QueueLimit):
			m.deny("6.3.2.3", &r, mcpt.DenyQueueFull)
		default:
			r.Queueing = r.Queueing && m.Config().Mode != events.CutIn
			m.Enqueue(r)
		}
	}
	m.Under("6.3.2.3")
	if !m.idle() {
		m.endSplitOverride()
		m.Announce("6.3.2.3", m.bystander, nil)
	}
	m.enterIdle()
}

// endSplitOverride sends the Idle by which radios learn that one of two talkers
// went with the split. It has the G bit if that was the overrider (6.3.5.5.4).
func (m Machine) endSplitOverride() {
	was := m.Before().Overrider()
	if was == nil || m.Floor.Overrider() != nil {
		return
	}
	bit := mcpt.DualFloor
	if m.Floor.Talker(was.Party) != nil {
		bit = 0
	}
	m.Send("6.3.2.3", m.listening, m.Message(mcpt.Idle, bit))
}

// bystander is the audience that no Granted tells how the floor stands: those
// who neither talk nor host a talker, and a function whose overrider talks over
// somebody elsewhere.
func (m Machine) bystander(member *call.Member) bool {
	return m.listening(member) && !slices.ContainsFunc(m.Floor.Talkers, func(t events.Talker) bool {
		return t.Party.Participant == member.ID && (!t.Overriding || member.Role == events.Radio)
	})
}

// correctFunction answers voice that a non-controlling function relays from a
// radio with no permission. The function has missed an Idle or a Taken, so it
// gets one, at the pace of T8; revoking the radio is its own job (6.3.5.4.6).
func (m Machine) correctFunction(function *call.Member) {
	if m.Now < function.QuietUntil {
		return
	}
	m.Edit(function.ID, func(f *call.Member) { f.QuietUntil = m.Now.Add(m.Config().Timers.T8) })
	clause := events.Clause("6.3.5.4.6")
	if m.idle() {
		clause = "6.3.5.3.8"
	}
	m.AnnounceTo(clause, &events.Request{Party: function.Party()})
}
