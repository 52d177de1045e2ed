package controlling

import (
	"slices"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/internal/step"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// Update acts on a member's new settings.
func (m Machine) Update(member *call.Member, update *events.Updated) {
	if update.Moved {
		m.remind(member)
	}
	m.Rerank()
	if t := m.Floor.Talker(member.Party()); t != nil && member.Upgrade != "" {
		t.Rank.Level = m.Rank(member, 0, step.TypeBit(member.Upgrade)).Level
	}
	if update.ImplicitRequest {
		m.requestOnUpgrade(m.Implicit(member, m.Config().PreemptPriority, member.Upgrade))
	}
}

// Rerank takes the urgency from bursts and requests whose makers have been downgraded (4.1.1.4).
func (m Machine) Rerank() {
	m.Under("4.1.1.4")
	lowered := func(r *events.Request) events.Rank {
		return m.Rank(m.Roster.Find(r.Party.Participant), r.Rank.Priority, step.LevelBit(r.Rank.Level))
	}
	for i := range m.Floor.Talkers {
		m.Floor.Talkers[i].Rank = lowered(&m.Floor.Talkers[i].Request)
	}
	for i := range m.Floor.Held {
		m.Floor.Held[i].Rank = lowered(&m.Floor.Held[i])
	}
	var moved []events.Request
	for _, r := range slices.Clone(m.Floor.Queue) {
		if rank := lowered(&r); rank != r.Rank {
			r.Rank = rank
			m.Enqueue(r)
			moved = append(moved, r)
		}
	}
	if !m.idle() {
		m.serveQueue()
	}
	for _, r := range moved {
		if r.Queueing && m.Floor.Place(r.Party) >= 0 {
			m.sendPosition("4.1.1.4", &r)
		}
	}
}

// requestOnUpgrade takes the implicit request that comes with an upgrade (6.3.5.3.9, 6.3.5.4.8).
func (m Machine) requestOnUpgrade(in *step.Inbound) {
	r := in.Sender
	switch t := m.Floor.Talker(r.Party); {
	case m.initialising():
		m.hold(in)
	case t != nil && t.Revoked != 0:
		m.Discard("6.3.5.1")
	case t != nil:
		m.talkerRequests(t)
	case m.receiveOnly(in.From) && m.idle():
		m.deny("6.3.4.3.3", &r, mcpt.DenyReceiveOnly)
	case m.receiveOnly(in.From):
		m.deny("6.3.5.4.4", &r, mcpt.DenyReceiveOnly)
	case m.idle():
		m.requestWhileIdle("6.3.4.3.6", r)
	default:
		m.upgradeWhileTaken(r)
	}
}

// upgradeWhileTaken revokes the talker, even one of the same level, for a user
// who has just declared an emergency (6.3.4.4.12).
func (m Machine) upgradeWhileTaken(r events.Request) {
	victims, entitled := m.displaced(&r, r.Rank.Level+1)
	switch {
	case m.Config().Mode == events.CutIn:
		m.cutIn(r)
	case m.hasPlace(&r):
		m.enterTaken(r, direct)
	case m.alreadyQueued(&r):
		m.repeatedRequest(&r)
	case entitled:
		m.preempt("6.3.4.4.12", r, victims)
	default:
		m.queueOrDeny("6.3.4.4.12", r)
	}
}
