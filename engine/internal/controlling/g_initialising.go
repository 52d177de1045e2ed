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
	return events.Request{
		Party: events.Party{Participant: function.ID, Path: events.PathOf(&claim.Track)},
		Rank:  m.Rank(function, claim.Priority, step.TypeBit(claim.Upgrade)),
		User:  claim.User, Alias: claim.Alias, Track: &claim.Track, OwnSSRC: claim.AudioSSRC,
		Overriding: claim.Dual && m.Config().Mode == events.Dual,
	}
}

// Initialise settles who talks once every constituent group has answered (6.3.4.8.4).
func (m Machine) Initialise() {
	m.Under("6.3.4.8.4")
	m.Floor.State = events.FloorIdle
	held := m.Floor.Held
	m.Floor.Held = nil
	m.settleClaims(held)
	told := m.Floor.Clone()
	m.enterIdle()
	// Serving the queue may have moved an implicit request that was just told its place.
	for _, r := range held {
		if place := m.Floor.Place(r.Party); place >= 0 && place != told.Place(r.Party) {
			m.sendPosition("6.3.4.8.4", &r)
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
	member := m.Roster.Find(r.Party.Participant)
	switch {
	case m.hasPlace(&r) && !m.receiveOnly(member):
		r.Overriding = false
		m.enterTaken(r, fromQueue)
	case r.Overriding && m.hasPlaceToOverride() && !m.receiveOnly(member):
		m.enterDualTaken(r, fromQueue)
	case member.Role == events.NonControlling:
		m.Answer("6.3.4.8.4", &r, m.Refusal(mcpt.Revoke, mcpt.RevokePreempted, step.DualBit(&r)))
	default:
		m.queueOrDeny("6.3.4.8.4", r)
	}
}
