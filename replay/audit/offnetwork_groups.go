package audit

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// sessionIdle is T230's default: after it, a group's next message begins another call.
const sessionIdle = 600_000 * millisecond

// peerCall is an off-network call.
type peerCall struct {
	multicast  netip.AddrPort
	start, end events.Time
	said       []saying
	peers      []*peer
	bySSRC     map[mcpt.SSRC]*peer
	byUser     map[mcpt.URI]*peer
	byAddr     map[netip.AddrPort]*peer
	reached    map[netip.AddrPort]bool // where its messages went
	hosts      map[netip.Addr]bool     // the same, without ports
	listed     []netip.AddrPort        // the same, in order
	arbitration
}

// peer is a radio of an off-network call.
type peer struct {
	Participant
	ssrc   mcpt.SSRC
	recent []int // its latest sayings
	flow   *flow // the first of its voice
	voice  []run // merged over its listeners
	conduct
}

// saying is a message, however many peers it was sent to.
type saying struct {
	*message
	sender, grantee *peer
}

// circles holds sets of addresses that send to each other.
type circles map[netip.AddrPort]netip.AddrPort

func (c circles) root(address netip.AddrPort) netip.AddrPort {
	for c[address].IsValid() {
		c[address] = cmp.Or(c[c[address]], c[address])
		address = c[address]
	}
	return address
}

func (c circles) join(x, y netip.AddrPort) {
	if x, y = c.root(x), c.root(y); x != y {
		c[x] = y
	}
}

// takeOffNetwork removes the off-network messages and voice from the traffic, and returns them as calls.
func (a *audit) takeOffNetwork() []*peerCall {
	off := a.offNetworkPaths()
	if len(off) == 0 {
		return nil
	}
	var messages []*message
	a.messages = slices.DeleteFunc(a.messages, func(m *message) bool {
		if off[m.path] {
			messages = append(messages, m)
		}
		return off[m.path]
	})
	if len(a.Servers) > 0 {
		a.warn("%d floor messages are not judged: they are off-network, and a server was named", len(messages))
		return nil
	}
	slices.SortStableFunc(messages, func(x, y *message) int { return cmp.Compare(x.at, y.at) })
	groups := circles{}
	for p := range off {
		if !p.to.Addr().IsMulticast() { // one socket may send to several multicast groups
			groups.join(p.from, p.to)
		}
	}
	var calls []*peerCall
	latest, carried := map[netip.AddrPort]*peerCall{}, map[*path]*message{}
	for _, m := range messages {
		group := groups.root(m.path.to)
		c := latest[group]
		if c == nil || m.at.Sub(c.end) > sessionIdle {
			if !a.within(len(calls), maxLanes, "off-network calls") {
				continue
			}
			c = newPeerCall(m)
			calls, latest[group] = append(calls, c), c
		}
		carried[m.path] = a.addSaying(c, m, carried[m.path])
	}
	calls = slices.DeleteFunc(calls, func(c *peerCall) bool { return len(c.said) == 0 })
	a.takePeerVoice(calls)
	for _, c := range calls {
		a.addListeners(c)
	}
	return calls
}

func newPeerCall(first *message) *peerCall {
	c := &peerCall{
		start: first.at, bySSRC: map[mcpt.SSRC]*peer{}, byUser: map[mcpt.URI]*peer{}, byAddr: map[netip.AddrPort]*peer{},
		reached: map[netip.AddrPort]bool{}, hosts: map[netip.Addr]bool{},
	}
	if first.path.to.Addr().IsMulticast() {
		c.multicast = first.path.to
	}
	return c
}

func (a *audit) newPeer(c *peerCall) *peer {
	if !a.within(a.parties, maxParties, "participants") {
		return nil
	}
	a.parties++
	p := &peer{Participant: Participant{ID: events.ParticipantID(fmt.Sprintf("p%d", len(c.peers)+1))}}
	c.peers = append(c.peers, p)
	return p
}

// peerOf returns the radio with an SSRC, or nil if there is no room for another.
func (a *audit) peerOf(c *peerCall, ssrc mcpt.SSRC) *peer {
	if c.bySSRC[ssrc] == nil {
		if p := a.newPeer(c); p != nil {
			p.ssrc, c.bySSRC[ssrc] = ssrc, p
		}
	}
	return c.bySSRC[ssrc]
}

func (c *peerCall) name(p *peer, user mcpt.URI) {
	if p.User == "" && user != "" {
		p.User, c.byUser[user] = user, p
	}
}

// addSaying adds a message unless it is another peer's copy, and returns the
// original. A repeat differs from a copy in that its path has carried the original.
func (a *audit) addSaying(c *peerCall, m, carried *message) *message {
	from, to := m.path.from, m.path.to
	if c.end = m.at; !c.reached[to] {
		c.reached[to], c.hosts[to.Addr()], c.listed = true, true, append(c.listed, to)
	}
	if p := c.byAddr[from]; p != nil {
		for _, i := range p.recent {
			first := c.said[i].message
			if first != carried && (carried == nil || first.frame >= carried.frame) && copyOf(first, m) {
				return first
			}
		}
	}
	decoded := m.decode()
	s := saying{message: m, sender: a.peerOf(c, m.ssrc())}
	switch {
	case s.sender == nil:
		return m
	case m.kind == mcpt.Granted:
		if s.grantee = cmp.Or(c.byUser[decoded.User], s.sender); decoded.AudioSSRC.Present {
			s.grantee = a.peerOf(c, decoded.AudioSSRC.Value)
		} else if s.sender.FloorAddr.IsValid() && s.sender.FloorAddr != from {
			s.sender = cmp.Or(c.byAddr[from], s.sender) // by the letter of 7.2.3.5.7, the header names the grantee
		}
		if s.grantee == nil {
			return m
		}
		c.name(s.grantee, decoded.User)
	case m.kind == mcpt.Taken:
		s.grantee = s.sender
		c.name(s.sender, cmp.Or(decoded.User, decoded.GrantedParty))
	case m.up, decoded.QueuedUser != "":
		c.name(s.sender, decoded.User)
	}
	p := s.sender
	p.FloorAddr, c.byAddr[from] = cmp.Or(p.FloorAddr, from), p
	p.recent = append(p.recent[max(0, len(p.recent)-maxRivals+1):], len(c.said))
	c.said = append(c.said, s)
	return m
}

// addListeners adds the listed peers that never sent a message. One whose voice is heard is known by its host.
func (a *audit) addListeners(c *peerCall) {
	talkers := map[netip.Addr]*peer{}
	for _, p := range c.peers {
		if p.flow != nil && !p.FloorAddr.IsValid() {
			talkers[p.flow.from.Addr()] = p
		}
	}
	silent := slices.DeleteFunc(c.listed, func(address netip.AddrPort) bool { return address == c.multicast || c.byAddr[address] != nil })
	onHost := map[netip.Addr]int{}
	for _, address := range silent {
		onHost[address.Addr()]++
	}
	for _, address := range silent {
		p := talkers[address.Addr()]
		if p == nil || onHost[address.Addr()] > 1 {
			p = a.newPeer(c)
		}
		if p != nil {
			p.FloorAddr = address
		}
	}
}
