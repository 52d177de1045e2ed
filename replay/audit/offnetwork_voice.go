package audit

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// takePeerVoice gives off-network calls their RTP. No signalling in a capture
// names its ports, but a radio's voice has the SSRC of its messages (7.2.3.4.6).
// A talker who sent no message is known by sending where the others do.
func (a *audit) takePeerVoice(calls []*peerCall) {
	bySSRC, byGroup := map[mcpt.SSRC][]*peerCall{}, map[netip.Addr][]*peerCall{}
	for _, c := range calls {
		for _, p := range c.peers {
			bySSRC[p.ssrc] = append(bySSRC[p.ssrc], c)
		}
		if group := c.multicast.Addr(); group.IsValid() {
			byGroup[group] = append(byGroup[group], c)
		}
	}
	var flows, strangers []*flow
	for _, f := range a.flows {
		if len(f.runs) > 0 {
			flows = append(flows, f)
		}
	}
	slices.SortFunc(flows, func(x, y *flow) int { return cmp.Compare(x.runs[0].first.frame, y.runs[0].first.frame) })
	byPort := map[netip.AddrPort][]*peerCall{}
	for _, f := range flows {
		rivals := slices.DeleteFunc(callsAround(bySSRC[f.ssrc], f), func(c *peerCall) bool {
			source := c.bySSRC[f.ssrc].FloorAddr
			apart := c.multicast.IsValid() && f.to.Addr().IsMulticast() && byGroup[f.to.Addr()] == nil // voice has a group of its own
			return source.IsValid() && source.Addr() != f.from.Addr() || !c.hosts[f.to.Addr()] && !apart
		})
		c := a.giveVoice(f, rivals)
		if c == nil {
			strangers = append(strangers, f)
			continue
		}
		ports := []netip.AddrPort{f.to}
		if !c.multicast.IsValid() {
			ports = append(ports, f.from) // a peer listens where it sends from
		}
		for _, port := range ports {
			if known := byPort[port]; len(known) == 0 || known[len(known)-1] != c {
				byPort[port] = append(known, c)
			}
		}
	}
	for _, known := range byPort {
		slices.SortStableFunc(known, func(x, y *peerCall) int { return cmp.Compare(x.start, y.start) })
	}
	heard := map[*peerCall]bool{}
	for _, c := range calls {
		heard[c] = c.voiced
	}
	for _, f := range strangers {
		rivals := callsAround(byPort[f.to], f)
		if len(rivals) == 0 {
			rivals = slices.DeleteFunc(callsAround(byGroup[f.to.Addr()], f), func(c *peerCall) bool { return heard[c] })
		}
		a.giveVoice(f, rivals)
	}
	for _, c := range calls {
		for _, p := range c.peers {
			sortRuns(p.voice)
			if p.voice = mergeRuns(p.voice); len(p.voice) > 0 {
				c.start, c.end = min(c.start, p.voice[0].first.at), max(c.end, p.voice[len(p.voice)-1].last.at)
			}
		}
	}
}

// callsAround returns a copy of the last few calls, of those sorted by their start, that a flow may be part of.
func callsAround(calls []*peerCall, f *flow) []*peerCall {
	latest := f.runs[len(f.runs)-1].last.at.Add(unknownPast)
	n, _ := slices.BinarySearchFunc(calls, latest, func(c *peerCall, t events.Time) int { return cmp.Compare(c.start, t) })
	return slices.Clone(calls[max(0, n-maxRivals*maxRivals):n])
}

// giveVoice gives each run of a flow to the likeliest of some calls, and returns
// the last call to get one. Between groups on one host, the nearest port decides.
func (a *audit) giveVoice(f *flow, rivals []*peerCall) (taker *peerCall) {
	if len(rivals) == 0 {
		return nil
	}
	distance := func(c *peerCall) int {
		floor, voice := c.multicast, f.to
		if p := c.bySSRC[f.ssrc]; p != nil && !floor.IsValid() {
			floor, voice = p.FloorAddr, f.from
		}
		gap := int(voice.Port()) - int(floor.Port())
		return max(gap, -gap)
	}
	for _, r := range f.runs {
		outside := func(c *peerCall) int {
			return count(c.start.Sub(r.last.at) > unknownPast || r.first.at.Sub(c.end) > sessionIdle)
		}
		c := slices.MinFunc(rivals, func(x, y *peerCall) int {
			return cmp.Or(cmp.Compare(outside(x), outside(y)), cmp.Compare(distance(x), distance(y)))
		})
		if outside(c) > 0 {
			continue
		}
		if p := a.peerOf(c, f.ssrc); p != nil {
			p.flow, p.voice, c.voiced, taker = cmp.Or(p.flow, f), append(p.voice, r), true, c
		}
	}
	if taker != nil {
		a.result.Frames.Voice += f.packets
		delete(a.flows, f.flowKey)
	}
	return taker
}
