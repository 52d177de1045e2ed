package offnet

import (
	"cmp"
	"maps"

	"github.com/floorlog/floorlog/engine/internal/adhoc"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events/mcpt"
)

// Group is the configuration that every radio of a call should have alike.
type Group = adhoc.Group

func cloneGroup(g Group) Group {
	g.UserPriority = maps.Clone(g.UserPriority)
	return g
}

// priorityIn is the floor priority of a request (7.2.1.2, first list).
func priorityIn(g *Group, user mcpt.URI, asked mcpt.Priority) mcpt.Priority {
	if limit, listed := g.UserPriority[user]; listed {
		asked = min(asked, limit)
	}
	if g.NumLevelHierarchy.Present {
		asked = min(asked, g.NumLevelHierarchy.Value)
	}
	return asked
}

// Urgency orders the types of call in 7.2.1.2.
type Urgency uint8

// The types of call, least urgent first.
const (
	Normal Urgency = iota
	ImminentPeril
	Emergency
)

// callTypes are the Floor Indicator bits that describe a request (7.2.3.2.5).
const callTypes = mcpt.BroadcastCall | mcpt.SystemCall | mcpt.EmergencyCall | mcpt.ImminentPerilCall

// Claim is one radio's request for the floor, with its priority determined.
type Claim struct {
	User     mcpt.URI
	SSRC     mcpt.SSRC
	Priority mcpt.Priority
	Type     mcpt.Indicator // within callTypes
}

// ClaimIn determines the priority of a Request.
func (r *Radio) ClaimIn(request *mcpt.Message) Claim {
	return Claim{
		User: request.User, SSRC: request.SSRC, Type: request.Indicator.Value & callTypes,
		Priority: priorityIn(&r.Group, request.User, request.Priority.Value),
	}
}

// Own is this radio's latest request, as the others will rank it.
func (r *Radio) Own() Claim { return r.claimFor(r.request) }

func (r *Radio) claimFor(request participant.Request) Claim {
	priority := priorityIn(&r.Group, r.User, request.Priority)
	if r.Call.MaxPriority.Present {
		priority = min(priority, r.Call.MaxPriority.Value)
	}
	// Only the call can be a broadcast, or one press could put a talker beyond pre-emption.
	bits := r.Call.Type | request.Type&^mcpt.BroadcastCall
	return Claim{User: r.User, SSRC: r.SSRC, Priority: priority, Type: bits & callTypes}
}

// Urgency is the most urgent type that the claim has.
func (c Claim) Urgency() Urgency {
	switch {
	case c.Type&mcpt.EmergencyCall != 0:
		return Emergency
	case c.Type&mcpt.ImminentPerilCall != 0:
		return ImminentPeril
	}
	return Normal
}

func (c Claim) compare(other Claim) int {
	return cmp.Or(cmp.Compare(c.Urgency(), other.Urgency()), cmp.Compare(c.Priority, other.Priority))
}

// Outranks reports whether the claim goes ahead of another in the queue.
func (c Claim) Outranks(other Claim) bool { return c.compare(other) > 0 }

// Preempts reports whether the claim takes the floor from a talker (7.2.1.2,
// second list). Nothing pre-empts an emergency, or a broadcast (7.2.3.2.9).
func (c Claim) Preempts(talker Claim) bool {
	return c.Outranks(talker) && talker.Urgency() != Emergency && talker.Type&mcpt.BroadcastCall == 0
}

// MayPreempt reports whether the claim pre-empts any talker at all.
func (c Claim) MayPreempt() bool { return c.Preempts(Claim{}) }

// Beats settles a race between two claims, by SSRC if they rank alike (7.2.3.6.10).
func (c Claim) Beats(other Claim) bool {
	return cmp.Or(c.compare(other), cmp.Compare(c.SSRC, other.SSRC)) > 0
}
