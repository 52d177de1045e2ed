package controlling

import (
	"slices"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/internal/step"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// enterInitialising waits, with no timer, for the constituent groups (6.3.4.8.2).
func (m Machine) enterInitialising() {
	m.Under("6.3.4.8.2")
	m.Floor.State = events.FloorInitialising
}

// claimed turns a constituent group's talker into a request (6.3.4.8.3).
func (m Machine) claimed(function *call.Member, claim *events.Claim) events.Request {
	r := events.Request{
		Party: events.Party{Participant: function.ID, Path: events.PathOf(&claim.Track)},
		User:  claim.User, Alias: claim.Alias, Track: &claim.Track, OwnSSRC: claim.AudioSSRC,
		Overriding: claim.Dual && m.Config().Mode == events.Dual,
	}
	m.Grade(&r, claim.Priority, step.UpgradeLevel(claim.Upgrade))
	if r.OwnSSRC != nil {
		m.RetireSSRCs(&events.Talker{Request: r, AudioSSRC: *r.OwnSSRC}) // it talks already, win or lose
	}
	return r
}

// Initialise settles who talks once every constituent group has answered (6.3.4.8.4).
func (m Machine) Initialise() {
	m.Under("6.3.4.8.4")
	m.Floor.State = events.FloorIdle
	held := m.Floor.Held
	m.Floor.Held = nil
	m.settleClaims(held)
	told := m.Floor.Clone()
	m.arbitrate()
	m.enterIdle()
	// Serving the queue may have moved an implicit request that was just told its place.
	for _, r := range held {
		if place := m.Floor.Place(r.Party); place >= 0 && place != told.Place(r.Party) {
			m.tellPosition("6.3.4.8.4", r.Party)
		}
	}
}

// settleClaims grants the highest general request and the highest dual one,
// and revokes the other talkers that the groups brought (6.3.4.8.4 steps 1 and 2).
func (m Machine) settleClaims(claims []events.Request) {
	slices.SortStableFunc(claims, func(a, b events.Request) int { return b.Rank.Compare(a.Rank) })
	for _, dual := range []bool{false, true} {
		for _, r := range claims {
			if r.Overriding == dual && m.Floor.Talker(r.Party) == nil {
				m.settleClaim(r)
			}
		}
	}
}

func (m Machine) settleClaim(r events.Request) {
	// A request that was queued meanwhile goes first only if it would pre-empt the claim.
	for len(m.Floor.Queue) > 0 && m.Floor.Queue[0].Rank.Level > r.Rank.Level && m.hasPlace(&m.Floor.Queue[0]) {
		m.enterTaken(m.Floor.Queue[0], fromQueue)
	}
	member := m.Roster.Find(r.Party.Participant)
	plain := r
	plain.Overriding = false
	switch {
	case m.receiveOnly(member) && member.Role == events.Radio:
		m.deny("6.3.4.8.4", &r, mcpt.DenyReceiveOnly)
	case m.receiveOnly(member):
		m.revokeClaim(&r)
	case m.hasPlace(&r):
		m.enterTaken(plain, fromQueue)
	case r.Overriding && m.hasPlaceToOverride() && r.Rank.Level >= m.Floor.Talkers[0].Rank.Level:
		m.enterDualTaken(r, fromQueue)
	case member.Role == events.Radio:
		m.await("6.3.4.8.4", r)
	case !m.preemptForClaim(plain):
		m.revokeClaim(&r)
	}
}

// preemptForClaim gives a late group's talker the place of a lower one, and reports
// whether it did. It is talking already, so the other has no grace, like any that loses to a claim.
func (m Machine) preemptForClaim(r events.Request) bool {
	m.Enqueue(r)
	if p := m.plan(); p.serves(r.Party) {
		for _, v := range p.victims {
			m.cutOff("6.3.4.8.4", v.party)
		}
		// Those ahead of it in the queue are served first.
		for changed := true; changed && m.Floor.Talker(r.Party) == nil; {
			changed = m.grantNext() || m.endGrace()
		}
	}
	m.Dequeue(r.Party)
	return m.Floor.Talker(r.Party) != nil
}

// endGrace ends the burst of one talker who has been revoked, and reports whether there was one.
func (m Machine) endGrace() bool {
	i := slices.IndexFunc(m.Floor.Talkers, func(t events.Talker) bool { return t.Revoked != 0 })
	if i >= 0 {
		m.endBurst("6.3.4.8.4", m.Floor.Talkers[i].Party)
	}
	return i >= 0
}

func (m Machine) revokeClaim(r *events.Request) {
	m.Answer("6.3.4.8.4", r, m.Refusal(mcpt.Revoke, mcpt.RevokePreempted, step.DualBit(r)))
}
