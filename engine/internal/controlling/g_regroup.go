package controlling

import (
	"cmp"
	"slices"

	"github.com/floorlog/floorlog/engine/internal/step"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// Merge gives up control of the floor (6.3.4.6.3, 6.3.5.8.3, 6.5.2.3.2).
// Permitted talkers carry on, and the queue becomes the passive queue.
func (m Machine) Merge() {
	m.StopAll("6.5.2.3.2")
	for _, r := range slices.Clone(m.Floor.Held) {
		m.Enqueue(r)
	}
	for _, t := range slices.Clone(m.Floor.Talkers) {
		if t.Revoked != 0 {
			m.RemoveTalker("6.3.5.8.3", t.Party)
		}
		if t.Declared {
			m.Enqueue(m.requestAnew(&t))
		}
	}
	m.PromoteLoneOverrider()
	if len(m.Floor.Talkers) < len(m.Before().Talkers) {
		m.Retell("6.3.5.8.3", m.listening)
	}
	for i := range m.Floor.Talkers {
		t := &m.Floor.Talkers[i]
		t.Claimed = true
		if t.Party.Path == "" && t.Heard {
			t.OwnSSRC = new(m.AudioSSRC(m.Roster.Find(t.Party.Participant)))
		}
	}
	for i := range m.Floor.Queue {
		m.Floor.Queue[i].Declared = false
		m.Floor.Queue[i].Watching = false
	}
	m.Under("6.5.2.3.2")
	m.Role = events.NonControlling
	m.Floor.State = events.FloorIdle
}

// TakeControl starts the general machine after a split, with whichever local
// talkers the call's own mode has room for, and the passive queue (6.3.2.3).
func (m Machine) TakeControl() {
	m.Role = events.Controlling
	passive := m.Floor.Queue
	m.Floor.Queue = nil
	m.inheritTalkers()
	for _, r := range passive {
		m.inheritRequest(r)
	}
	m.Under("6.3.2.3")
	if !m.idle() {
		m.endSplitOverride()
		m.Retell("6.3.2.3", m.listening)
	}
	m.arbitrate()
	m.enterIdle()
	for i := range m.Floor.Queue {
		if r := &m.Floor.Queue[i]; r.Queueing {
			m.sendPosition("6.3.2.3", r, i)
		}
	}
	// The split may have cut off news that was on its way to a function further down the chain.
	m.Prompt("6.3.2.3", step.Everyone)
}

// inheritTalkers keeps the highest levels, where there is not room for all.
func (m Machine) inheritTalkers() {
	talkers := m.Floor.Talkers
	m.Floor.Talkers = nil
	for i := range talkers {
		m.Regrade(&talkers[i].Request)
	}
	if m.Config().Mode != events.Dual || m.Before().Overrider() == nil {
		slices.SortStableFunc(talkers, func(a, b events.Talker) int { return cmp.Compare(b.Rank.Level, a.Rank.Level) })
	}
	for _, t := range talkers {
		t.Overriding = t.Overriding && m.hasPlaceToOverride()
		if t.Revoked != 0 || !t.Overriding && !m.hasPlace(&t.Request) {
			m.Answer("6.3.2.3", &t.Request, m.Refusal(mcpt.Revoke, mcpt.RevokePreempted, 0))
			m.RetireSSRCs(&t)
			m.RemoveTalker("6.3.2.3", t.Party)
			continue
		}
		if !t.Heard {
			m.sendGranted("6.3.2.3", &t) // nobody else will now repeat one that was lost
		}
		t.Heard = false
		t.Claimed = false
		t.Unanswered = false
		m.Floor.Talkers = append(m.Floor.Talkers, t)
		m.Start("6.3.2.3", endOfMediaOf(&t), t.Party)
	}
}

// inheritRequest queues a request of the passive queue. The limit does not keep out a pre-emptive one.
func (m Machine) inheritRequest(r events.Request) {
	r.Queueing = r.Queueing && m.Config().Mode != events.CutIn
	r.Overriding = false
	r.Unanswered = false
	switch {
	case m.Floor.Talker(r.Party) != nil:
	case m.receiveOnly(m.Roster.Find(r.Party.Participant)):
		m.deny("6.3.2.3", &r, mcpt.DenyReceiveOnly)
	case m.alone():
		m.deny("6.3.2.3", &r, mcpt.DenyOnlyOneParticipant)
	case len(m.Floor.Queue) >= int(m.Config().QueueLimit) && r.Rank.Level == events.Ordinary:
		m.deny("6.3.2.3", &r, mcpt.DenyQueueFull)
	default:
		m.Enqueue(r)
	}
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
