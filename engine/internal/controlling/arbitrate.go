package controlling

import (
	"slices"

	"github.com/floorlog/floorlog/engine/internal/step"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// This file holds the one rule of rank (4.1.1.4): whoever waits at a higher
// level than a talker has a place free or being freed, and nobody is revoked
// unless a waiting request can take the place. The other files only add and
// remove talkers and requests, and change their ranks.

// Settle applies the rule after any event that changed the floor, and tells those whom that concerns.
func (m Machine) Settle() {
	if !m.Open() || m.Floor.Equal(m.Before()) {
		return
	}
	m.takeUpDeclared()
	m.arbitrate()
	if m.idle() && len(m.Before().Talkers) > 0 {
		m.enterIdle()
	}
	m.TrimQueue()
	m.stopAwaitingUpgrades()
	m.tellMovedPositions()
}

// arbitrate revokes, grants and denies until the rule holds.
func (m Machine) arbitrate() {
	if m.initialising() {
		return
	}
	// Each of these may call for any of the others.
	for changed := true; changed; {
		changed = m.endLesserOverride() || m.revokeOutranked() || m.grantNext() || m.denyStranded()
	}
	// Only a request with a place coming keeps its right to pre-empt its own level.
	var coming plan
	for i := range m.Floor.Queue {
		if r := &m.Floor.Queue[i]; r.Declared {
			if coming.served == nil {
				coming = m.plan()
			}
			r.Declared = coming.serves(r.Party)
		}
	}
}

// plan is who gets a place by pre-emption, and who must yet be revoked for them.
type plan struct {
	served  []events.Party
	victims []victim
}

// victim is a talker who must give way, and the clause that says so.
type victim struct {
	party  events.Party
	clause events.Clause
}

func (p *plan) serves(party events.Party) bool { return slices.Contains(p.served, party) }

// outranks reports whether a request may displace a talker. That of an upgrade
// also displaces its own level (6.3.4.4.12).
func outranks(r *events.Request, t *events.Talker) bool {
	return r.Rank.Level > t.Rank.Level || r.Declared && r.Rank.Level == t.Rank.Level
}

// plan goes down the queue, and gives each pre-emptive request a place that is
// free or being freed, or else that of the lowest talker, the oldest among equals.
func (m Machine) plan() (p plan) {
	queue := m.Floor.Queue
	if len(queue) == 0 || queue[0].Rank.Level == events.Ordinary {
		return p
	}
	if m.Config().Mode == events.Dual && !m.idle() {
		return m.planDual(&queue[0])
	}
	staying := slices.DeleteFunc(slices.Clone(m.Floor.Talkers), func(t events.Talker) bool { return t.Revoked != 0 })
	slices.SortStableFunc(staying, func(a, b events.Talker) int { return a.Rank.Compare(b.Rank) })
	places := m.places() - len(staying)
	for i := 0; i < len(queue) && queue[i].Rank.Level > events.Ordinary; i++ {
		r := &queue[i]
		needed := max(0, 1-places)
		needsAll := m.Config().Mode == events.MultiTalker && !m.mayTalkBeside(r)
		if needsAll {
			needed = len(staying)
		}
		entitled := needed == 0 || needed <= len(staying) && outranks(r, &staying[needed-1])
		if needsAll && (i > 0 || !entitled) {
			continue // those behind it may still talk beside the others
		}
		if !entitled {
			break
		}
		for _, t := range staying[:needed] {
			p.victims = append(p.victims, victim{t.Party, m.preemptionClause(r)})
		}
		p.served = append(p.served, r.Party)
		staying = staying[needed:]
		places += needed - 1
	}
	return p
}

// planDual finds a place for the head of the queue, which is to talk alone or
// to override. There is one overrider at most (6.3.6.1), so a request that
// outranks it has the overridden talker revoked, and then overrides it in turn.
func (m Machine) planDual(head *events.Request) (p plan) {
	first := &m.Floor.Talkers[0]
	last := &m.Floor.Talkers[len(m.Floor.Talkers)-1]
	if last.Revoked == 0 && !outranks(head, last) {
		return p
	}
	p.served = []events.Party{head.Party}
	// An upgrade revokes a lone talker (6.3.4.4.12), unless another has just been revoked for it.
	revokes := first != last || head.Declared && m.Before().Overrider() == nil
	if revokes && first.Revoked == 0 {
		p.victims = []victim{{first.Party, m.preemptionClause(head)}}
	}
	return p
}

func (m Machine) preemptionClause(r *events.Request) events.Clause {
	switch {
	case r.Declared:
		return "6.3.4.4.12"
	case m.Config().Mode == events.MultiTalker:
		return "6.3.4.4.7a"
	}
	return "6.3.4.4.7"
}

// endLesserOverride revokes an overrider whose level has come to be below that
// of the talker it overrides, and reports whether it did.
func (m Machine) endLesserOverride() bool {
	overrider := m.Floor.Overrider()
	if overrider == nil {
		return false
	}
	if first := &m.Floor.Talkers[0]; first.Revoked != 0 || first.Rank.Level <= overrider.Rank.Level {
		return false
	}
	m.cutOff("4.1.1.4", overrider.Party)
	return true
}

// revokeOutranked revokes those who must give way (6.3.4.4.7 step 2,
// 6.3.4.4.7a step 2, 6.3.4.4.12), and reports whether there were any.
func (m Machine) revokeOutranked() bool {
	victims := m.plan().victims
	for _, v := range victims {
		m.enterPendingRevoke(v.clause, v.party, mcpt.RevokePreempted)
	}
	return len(victims) > 0
}

// grantNext gives a free place to the first request that can take it (6.3.4.3.2
// step 3, 6.3.6.2.2), and reports whether there was one.
func (m Machine) grantNext() bool {
	queue := m.Floor.Queue
	for i := 0; i < len(queue) && len(m.Floor.Talkers) < m.places(); i++ {
		if m.hasPlace(&queue[i]) {
			m.enterTaken(queue[i], fromQueue)
			return true
		}
	}
	if len(queue) > 0 && m.mayOverride(&queue[0]) {
		m.enterDualTaken(queue[0], fromQueue)
		return true
	}
	return false
}

// denyStranded denies radios that cannot queue, and were only waiting for a
// revoke whose place went to another. It reports whether there were any.
func (m Machine) denyStranded() bool {
	if m.Revoking() > 0 {
		return false
	}
	var stranded []events.Request
	for i := range m.Floor.Queue {
		if r := &m.Floor.Queue[i]; !r.Queueing && !m.awaitsUpgrade(r) {
			stranded = append(stranded, *r)
		}
	}
	for i := range stranded {
		m.deny("6.3.5.4.4", &stranded[i], mcpt.DenyFloorTaken)
	}
	return len(stranded) > 0
}

// cutOff revokes a talker for a higher one, with no grace.
func (m Machine) cutOff(clause events.Clause, party events.Party) {
	t := m.Floor.Talker(party)
	m.Answer(clause, &t.Request, m.Refusal(mcpt.Revoke, mcpt.RevokePreempted, step.DualBit(&t.Request)))
	m.endBurst(clause, party)
}
