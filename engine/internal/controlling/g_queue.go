package controlling

import (
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// serveQueue grants from the queue for as long as there is a place (6.3.4.3.2
// step 3). A function that leaves takes all its talkers along, so the queue waits for the last.
func (m Machine) serveQueue() {
	if slices.ContainsFunc(m.Floor.Talkers, func(t events.Talker) bool { return m.Roster.Find(t.Party.Participant).Leaving }) {
		return
	}
	for {
		i := slices.IndexFunc(m.Floor.Queue, func(r events.Request) bool { return m.hasPlace(&r) })
		if i < 0 {
			break
		}
		m.enterTaken(m.Floor.Queue[i], fromQueue)
	}
	if len(m.Floor.Queue) > 0 && m.outranksTalker(&m.Floor.Queue[0]) {
		m.enterDualTaken(m.Floor.Queue[0], fromQueue)
	}
	if m.Revoking() > 0 {
		return
	}
	// A radio that cannot queue was only waiting for a revoke, whose place went to another.
	for _, r := range slices.Clone(m.Floor.Queue) {
		if !r.Queueing {
			m.deny("6.3.5.4.4", &r, mcpt.DenyFloorTaken)
		}
	}
}

// queueOrDeny deals with a request that cannot have the floor yet (6.3.5.4.4
// steps 6 to 9). Audio cut-in has no queue.
func (m Machine) queueOrDeny(clause events.Clause, r events.Request) {
	switch {
	case !r.Queueing || m.Config().Mode == events.CutIn:
		m.deny(clause, &r, mcpt.DenyFloorTaken)
	case m.Floor.Place(r.Party) < 0 && len(m.Floor.Queue) >= int(m.Config().QueueLimit):
		m.deny(clause, &r, mcpt.DenyQueueFull)
	default:
		m.Enqueue(r)
		m.sendPosition(clause, &r)
	}
}

// sendPosition tells a party where it stands in the queue, if anywhere.
func (m Machine) sendPosition(clause events.Clause, r *events.Request) {
	info := mcpt.QueueInfo{Position: mcpt.NotQueued}
	if i := m.Floor.Place(r.Party); i >= 0 {
		info = mcpt.QueueInfo{Position: mcpt.PositionUnknown, Priority: m.Floor.Queue[i].Rank.Priority}
		if i+1 < int(mcpt.NotQueued) {
			info.Position = mcpt.Position(i + 1)
		}
	}
	message := m.Message(mcpt.PositionInfo, 0)
	message.QueueInfo = mcpt.Some(info)
	m.Answer(clause, r, message)
}

// tellMovedPositions updates those who have asked for their position and have
// since been moved by others (6.3.5.2.2 step 3b iv, 6.3.4.4.13 step 2d).
func (m Machine) tellMovedPositions() {
	for i := range m.Floor.Queue {
		r := &m.Floor.Queue[i]
		if !r.Watching {
			continue
		}
		if was := m.Before().Place(r.Party); was >= 0 && was != i && m.Before().Queue[was].Rank == r.Rank {
			m.sendPosition("6.3.5.2.2", r)
		}
	}
}
