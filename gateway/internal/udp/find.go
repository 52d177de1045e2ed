package udp

import (
	"net/netip"
	"slices"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// maxSuspects bounds the participants that are shown one dropped packet.
const maxSuspects = 8

// match names the endpoint that sent a packet. If there is none, why is the
// reason to drop it, and suspects are the endpoints that may have sent it.
type match struct {
	endpoint *endpoint
	why      reason
	suspects []*endpoint // part of the directory, so good only under the gateway's lock
}

func nobody(why reason, suspects []*endpoint) match {
	if len(suspects) > maxSuspects {
		suspects = nil
	}
	return match{why: why, suspects: suspects}
}

// sole returns the one endpoint that passes a test, and how many different ones do, counting up to two.
func sole(endpoints []*endpoint, passes func(*endpoint) bool) (found *endpoint, n int) {
	for _, p := range endpoints {
		switch {
		case p == found || !passes(p):
		case found != nil:
			return nil, 2
		default:
			found = p
			n = 1
		}
	}
	return found, n
}

func anyone(*endpoint) bool { return true }

// find says whose a packet is. It goes from the surest sign to the weakest, and
// where two participants fit equally well, it chooses neither.
func (x *index) find(source netip.AddrPort, ssrc mcpt.SSRC) match {
	if known := x.byKey[key{source, ssrc}]; len(known) > 0 {
		// A link that is paired has an SSRC of its own, so the shared one is another link's.
		return narrow(known, anyone, func(p *endpoint) bool { return !p.member.IsPaired() })
	}
	there := x.byAddress[source]
	// Another server sends a radio's voice back under the radio's SSRC, which must not pass for the radio.
	fromServer := len(there) > 0 && there[0].member.Role != events.Radio
	roamers := x.behindNAT[ssrc]
	if len(roamers) > 0 && !fromServer {
		if found := x.findMoved(roamers, source); found.why != unknownSource {
			return found
		}
	}
	switch awaited := x.awaited[source.Addr()]; {
	case len(there) == 1 && x.anySSRC(there[0].member):
		return match{endpoint: there[0]}
	case len(there) > 0:
		return nobody(unknownSSRC, there)
	case slices.ContainsFunc(roamers, func(p *endpoint) bool { return x.expectedAt(p.member, source) }):
		// It has the SSRC of a radio behind this NAT, so it is no newcomer's, even if that radio may not move.
	case slices.ContainsFunc(x.fixed[ssrc], func(p *endpoint) bool { return x.signalled(p.member).Addr() == source.Addr() }):
		// Nor is it a newcomer's if it has the SSRC of a participant that was signalled at this host.
	case len(awaited) > 0:
		if found := x.findMoved(awaited, source); found.why != unknownSource {
			return found
		}
		roamers = awaited
	}
	return x.blame(roamers, source, ssrc)
}

// findMoved picks from radios behind NAT the one that may have turned up at a new address.
func (x *index) findMoved(radios []*endpoint, source netip.AddrPort) match {
	return narrow(radios,
		func(p *endpoint) bool { return x.judge(p.member, source, p.call.now()).Accepted() },
		func(p *endpoint) bool { return x.expectedAt(p.member, source) },
		func(p *endpoint) bool { return x.signalled(p.member) == source })
}

func (x *index) expectedAt(m *call.Member, source netip.AddrPort) bool {
	hosts := x.publicHosts(m)
	return slices.Contains(hosts[:], source.Addr())
}

// narrow applies one more test for as long as several endpoints pass all those before.
func narrow(endpoints []*endpoint, tests ...func(*endpoint) bool) match {
	for depth := range tests {
		p, n := sole(endpoints, func(p *endpoint) bool {
			return !slices.ContainsFunc(tests[:depth+1], func(passes func(*endpoint) bool) bool { return !passes(p) })
		})
		if n == 1 {
			return match{endpoint: p}
		}
		if n == 0 && depth == 0 {
			return match{why: unknownSource}
		}
	}
	return nobody(ambiguousSSRC, endpoints)
}

// blame names the participant whose packet came from a wrong address, if just one could be meant.
func (x *index) blame(suspects []*endpoint, source netip.AddrPort, ssrc mcpt.SSRC) match {
	if len(suspects) == 0 {
		suspects = x.fixed[ssrc]
	}
	p, n := sole(suspects, anyone)
	switch {
	case n != 1:
		return match{why: unknownSource}
	case x.judge(p.member, source, p.call.now()) == call.LateSource:
		return nobody(oldSource, suspects[:1])
	}
	return nobody(unknownSource, suspects[:1])
}
