package audit

import (
	"bytes"
	"cmp"
	"net/netip"

	"github.com/floorlog/floorlog/events/mcpt"
)

// signs is what a path's messages say of whether there is a server. A User ID
// alone proves nothing, since some servers and their radios add one regardless.
type signs struct {
	served    int  // messages that only a server sends
	unserved  int  // messages that only an off-network radio sends
	namedAsk  bool // a Request, Release or Queue Position Request had a User ID
	namedRule bool // so had a Granted, Taken, Deny or Queue Position Info
}

// noteSigns weighs a message, given the one before it in the capture.
func (p *path) noteSigns(m *message, decoded *mcpt.Message, earlier []*message) {
	asks := m.kind == mcpt.Request || m.kind == mcpt.Release || m.kind == mcpt.PositionRequest
	rules := m.kind == mcpt.Granted || m.kind == mcpt.Taken || m.kind == mcpt.Deny || m.kind == mcpt.PositionInfo
	switch {
	case decoded.Track != nil, !m.up && (!rules || decoded.User == ""):
		p.served++
		return
	case decoded.User == "" || !asks && !rules:
		return
	}
	p.namedAsk, p.namedRule = p.namedAsk || asks, p.namedRule || rules
	switch {
	case p.namedAsk && p.namedRule: // it is participant and arbitrator by turns
		p.unserved++
	case m.kind == mcpt.Taken:
		p.unserved += count(decoded.GrantedParty == "" && !decoded.Sequence.Present)
	case p.to.Addr().IsMulticast(), len(earlier) > 0 && copyOf(earlier[len(earlier)-1], m):
		p.unserved++ // what would be for one radio, or for the server, goes to all (7.1)
	}
}

// copyOf reports whether two messages may be one, sent to two peers.
func copyOf(first, next *message) bool {
	return first.path != next.path && first.path.from == next.path.from &&
		next.at.Sub(first.at) <= together && bytes.Equal(first.packet, next.packet)
}

// offNetworkPaths returns the paths between radios that have no server.
func (a *audit) offNetworkPaths() map[*path]bool {
	lead := map[netip.AddrPort]int{} // of an address's signs of being a server over the others
	for _, p := range a.paths {
		lead[p.from] += p.served - p.unserved
	}
	signalled := map[netip.AddrPort]bool{}
	for _, l := range a.legs {
		signalled[l.floor.to] = true
	}
	server := func(address netip.AddrPort) bool { return lead[address] > 0 || signalled[address] || a.names(address) }
	off, peers := map[*path]bool{}, map[netip.AddrPort]bool{}
	for _, p := range a.paths {
		back := cmp.Or(a.paths[ends{p.to, p.from}], &path{})
		if (p.unserved > 0 || p.namedAsk && back.namedAsk) && !server(p.from) && !server(p.to) {
			off[p], peers[p.from], peers[p.to] = true, true, true
		}
	}
	for _, p := range a.paths {
		named := p.namedAsk || p.namedRule
		if (peers[p.to] && (named || peers[p.from] || p.to.Addr().IsMulticast()) || peers[p.from] && p.namedRule) && !server(p.from) && !server(p.to) {
			off[p] = true
		}
	}
	// The first copy of a message has no sign of its own.
	for i := 1; i < len(a.messages) && len(off) > 0; i++ {
		if first, next := a.messages[i-1], a.messages[i]; off[next.path] && copyOf(first, next) && !server(first.path.to) {
			off[first.path] = true
		}
	}
	return off
}
