package controlling

import (
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// upgradeLag is how long a group's upgrade may trail that of its radio.
const upgradeLag = events.Duration(time.Second)

// await takes a request for which no place is free (6.3.5.4.4 steps 5 to 9). One
// that pre-empts waits for its place, whatever was negotiated and however long
// the queue. Any other is queued if it can be. Audio cut-in has no queue.
func (m Machine) await(clause events.Clause, r events.Request) {
	m.Under(clause)
	r.Queueing = r.Queueing && m.Config().Mode != events.CutIn
	full := m.Floor.Place(r.Party) < 0 && len(m.Floor.Queue) >= int(m.Config().QueueLimit)
	m.Enqueue(r)
	switch p := m.plan(); {
	case m.initialising() && r.Rank.Level >= events.InPeril: // it will pre-empt once there is a floor
	case !m.initialising() && p.serves(r.Party):
		clause = m.preemptionClause(&r)
		m.Under(clause)
	case r.Queueing && !full:
	case r.Urgency != events.Ordinary:
		m.Run("4.1.1.4", events.Running{Timer: awaitUpgrade(r.Party), Deadline: m.Now.Add(upgradeLag)})
	default:
		m.refuseToQueue(clause, &r)
		return
	}
	m.arbitrate()
	m.tellPosition(clause, r.Party)
}

func (m Machine) refuseToQueue(clause events.Clause, r *events.Request) {
	if r.Queueing {
		m.deny(clause, r, mcpt.DenyQueueFull)
		return
	}
	m.deny(clause, r, mcpt.DenyFloorTaken)
}

func awaitUpgrade(party events.Party) events.Timer {
	return events.Timer{Name: events.AwaitUpgrade, Party: party}
}

// awaitsUpgrade reports whether a request that cannot be queued is kept for a
// moment, since its group says that it is urgent and signalling has yet to agree.
func (m Machine) awaitsUpgrade(r *events.Request) bool {
	return r.Urgency != events.Ordinary && m.Runs(events.AwaitUpgrade, r.Party)
}

// upgradeOverdue refuses such a request, unless a place has come for it meanwhile.
func (m Machine) upgradeOverdue(party events.Party) {
	i := m.Floor.Place(party)
	if i < 0 {
		return
	}
	r := m.Floor.Queue[i]
	p := m.plan()
	if !p.serves(party) && (!r.Queueing || len(m.Floor.Queue) > int(m.Config().QueueLimit)) {
		m.refuseToQueue("6.3.5.4.4", &r)
	}
}

func (m Machine) stopAwaitingUpgrades() {
	m.StopWhere("4.1.1.4", func(t events.Timer) bool {
		if t.Name != events.AwaitUpgrade {
			return false
		}
		i := m.Floor.Place(t.Party)
		return i < 0 || m.Floor.Queue[i].Urgency == events.Ordinary
	})
}

// tellPosition tells a party its place, if it has one and negotiated queueing.
func (m Machine) tellPosition(clause events.Clause, party events.Party) {
	if i := m.Floor.Place(party); i >= 0 && m.Floor.Queue[i].Queueing {
		m.sendPosition(clause, &m.Floor.Queue[i], i)
	}
}

// sendPosition tells the maker of a request that it is at that index of the queue, or with -1, not in it.
func (m Machine) sendPosition(clause events.Clause, r *events.Request, index int) {
	info := mcpt.QueueInfo{Position: mcpt.NotQueued}
	if index >= 0 {
		info = mcpt.QueueInfo{Position: mcpt.PositionUnknown, Priority: m.Floor.Queue[index].Rank.Priority}
		if index+1 < int(mcpt.NotQueued) {
			info.Position = mcpt.Position(index + 1)
		}
	}
	message := m.Message(mcpt.PositionInfo, 0)
	message.QueueInfo = mcpt.Some(info)
	m.Answer(clause, r, message)
}

// tellMovedPositions updates those who have asked for their position and have
// since been moved by others (6.3.5.2.2 step 3b iv, 6.3.4.4.13 step 2d). When half
// of a dual floor has ended it also tells those behind a function, which may have
// passed on an Idle that took them out of the queue (6.2.4.9.8).
func (m Machine) tellMovedPositions() {
	before := m.Before()
	halfEnded := before.Overrider() != nil && (m.Floor.Overrider() == nil || m.Floor.Overrider().Party != before.Overrider().Party)
	var places map[events.Party]int
	for i := range m.Floor.Queue {
		r := &m.Floor.Queue[i]
		unsure := halfEnded && r.Queueing && r.Party.Path != ""
		if !r.Watching && !unsure {
			continue
		}
		if places == nil {
			places = make(map[events.Party]int, len(before.Queue))
			for j := range before.Queue {
				places[before.Queue[j].Party] = j
			}
		}
		if was, queued := places[r.Party]; queued && before.Queue[was].Rank == r.Rank && (unsure || was != i) {
			m.sendPosition("6.3.5.2.2", r, i)
		}
	}
}
