package udp

import (
	"cmp"
	"net/netip"
	"slices"
	"sync/atomic"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// port is one participant of one call, as packets find it.
type port struct {
	call   *liveCall
	id     events.ParticipantID
	member *call.Member
	guards guards

	allowance allowance

	reported atomic.Int64                   // the moment of the latest Media event outside a burst
	latched  atomic.Pointer[netip.AddrPort] // the media address behind NAT, until the log has it
	host     atomic.Pointer[netip.Addr]     // if set, the only one that may be latched
}

// latch reports whether source is the first address that the port's voice came from.
func (p *port) latch(source netip.AddrPort) bool {
	if host := p.host.Load(); host != nil && *host != source.Addr() {
		return false
	}
	if first := p.latched.Load(); first != nil {
		return *first == source
	}
	return p.latched.CompareAndSwap(nil, new(source))
}

// restrict lets only a protected member's own host fix its media address, since voice cannot be verified here.
func (p *port) restrict(m *call.Member) {
	switch host := p.host.Load(); {
	case m.SRTCP == nil || !m.NAT:
		p.host.Store(nil)
	case host == nil || *host != m.MediaHost():
		p.host.Store(new(m.MediaHost()))
		p.latched.Store(nil)
	}
}

// key is where a packet comes from and the SSRC that it carries. The address
// is zero for a radio behind NAT that has not been heard from.
type key struct {
	address netip.AddrPort
	ssrc    mcpt.SSRC
}

// stream is a key that holds only while a grant lasts.
type stream struct {
	key
	port *port
}

// index finds the port of a packet on one socket. Its size follows the live participants.
type index struct {
	byKey     map[key][]*port
	byAddress map[netip.AddrPort][]*port
}

// directory tells whose a packet is.
type directory struct {
	floor, media index
	behindNAT    map[mcpt.SSRC][]*port // heard from or not, since new addresses reopen them
	reserved     []*reservation
	protected    atomic.Int64 // ports with a key; while there are none, no datagram is looked at as SRTCP
}

func newDirectory() directory {
	newIndex := func() index { return index{map[key][]*port{}, map[netip.AddrPort][]*port{}} }
	return directory{floor: newIndex(), media: newIndex(), behindNAT: map[mcpt.SSRC][]*port{}}
}

// A participant whose SSRC signalling did not fix may use any, while it has its address to itself.
func anyFloorSSRC(m *call.Member) bool { return m.FloorSSRC() == nil }
func anyVoiceSSRC(m *call.Member) bool { return m.VoiceSSRC() == nil }

func (x *index) find(source netip.AddrPort, ssrc mcpt.SSRC, lenient func(*call.Member) bool) (*port, reason) {
	ports := x.byKey[key{source, ssrc}]
	// Another server sends a radio's voice back under the radio's SSRC, which must not pass for the radio.
	if there := x.byAddress[source]; len(ports) == 0 && (len(there) == 0 || there[0].member.Role == events.Radio) {
		ports = x.byKey[key{ssrc: ssrc}]
	}
	if len(ports) > 0 {
		if slices.ContainsFunc(ports, func(p *port) bool { return p != ports[0] }) {
			return nil, ambiguousSSRC
		}
		return ports[0], ""
	}
	switch there := x.byAddress[source]; {
	case len(there) == 0:
		return nil, unknownSource
	case len(there) == 1 && lenient(there[0].member):
		return there[0], ""
	}
	return nil, unknownSSRC
}

// floorSSRC returns what a member's floor messages are known to carry, or nil.
func floorSSRC(m *call.Member) *mcpt.SSRC { return cmp.Or(m.FloorSSRC(), m.Learnt.SSRC) }

// voiceSSRCs returns what a member's voice and keep-alives may carry, whether it talks or not.
func voiceSSRCs(m *call.Member) []*mcpt.SSRC {
	if m.Role != events.Radio {
		return nil
	}
	return []*mcpt.SSRC{m.OwnSSRC(), &m.SpareSSRC, m.FloorSSRC()}
}

// addresses returns a member's floor and media addresses, each zero while NAT leaves it open.
func addresses(m *call.Member) (floor, media netip.AddrPort) {
	if !m.FloorOpen() {
		floor = m.FloorAt()
	}
	if !m.MediaOpen() {
		media = m.MediaAt()
	}
	return floor, media
}

// listing says whether a port goes into the directory or comes out.
type listing bool

const (
	list   listing = true
	unlist listing = false
)

func file[K comparable](how listing, lists map[K][]*port, k K, p *port) {
	if how == list {
		lists[k] = append(lists[k], p)
	} else if i := slices.Index(lists[k], p); i >= 0 {
		if lists[k] = slices.Delete(lists[k], i, i+1); len(lists[k]) == 0 {
			delete(lists, k)
		}
	}
}

func (x *index) file(how listing, p *port, address netip.AddrPort, ssrcs ...*mcpt.SSRC) {
	if address.IsValid() {
		file(how, x.byAddress, address, p)
	}
	for i, ssrc := range ssrcs {
		if ssrc != nil && !slices.Contains(ssrcs[:i], ssrc) {
			file(how, x.byKey, key{address, *ssrc}, p)
		}
	}
}

func (d *directory) file(how listing, p *port) {
	m := p.member
	floor, media := addresses(m)
	d.floor.file(how, p, floor, floorSSRC(m))
	d.media.file(how, p, media, voiceSSRCs(m)...)
	if m.NAT {
		file(how, d.behindNAT, *m.FloorSSRC(), p)
	}
}

// enrol files the members that differ between a call's last roster and this one.
// Each is first given to arm.
func (d *directory) enrol(c *liveCall, roster call.Roster, arm func(*port, *call.Member)) {
	if slices.Equal(c.roster, roster) {
		return
	}
	for _, m := range c.roster {
		if roster.Find(m.ID) == nil {
			d.file(unlist, c.ports[m.ID])
			delete(c.ports, m.ID)
			d.count(m, nil)
		}
	}
	for _, m := range roster {
		p, refile := c.ports[m.ID], true
		switch {
		case p == nil:
			p = &port{call: c, id: m.ID}
			c.ports[m.ID] = p
		case p.member == m:
			continue
		case p.member.Participant == m.Participant && p.member.Learnt == m.Learnt:
			refile = false // as after every burst
		default:
			d.file(unlist, p)
		}
		if !m.MediaOpen() {
			p.latched.Store(nil)
		}
		d.count(p.member, m)
		p.restrict(m)
		arm(p, m)
		if p.member = m; refile {
			d.file(list, p)
		}
	}
	c.roster = roster
}

// count keeps the number of protected ports as one member gives way to another. Either may be nil.
func (d *directory) count(was, is *call.Member) {
	switch before, after := was != nil && was.SRTCP != nil, is != nil && is.SRTCP != nil; {
	case after && !before:
		d.protected.Add(1)
	case before && !after:
		d.protected.Add(-1)
	}
}

// listStreams files the SSRCs of a call's talkers. They are all that tells
// apart the voice of two calls between the same two servers.
func (d *directory) listStreams(c *liveCall, relay call.Relay) {
	for _, s := range c.streams {
		file(unlist, d.media.byKey, s.key, s.port)
	}
	c.streams = nil
	for _, route := range relay {
		if route.Talker == nil {
			continue
		}
		p := c.ports[route.From]
		_, address := addresses(p.member)
		for _, ssrc := range []*mcpt.SSRC{&route.Talker.AudioSSRC, route.Talker.OwnSSRC} {
			if ssrc != nil {
				c.streams = append(c.streams, stream{key{address, *ssrc}, p})
				file(list, d.media.byKey, key{address, *ssrc}, p)
			}
		}
	}
}
