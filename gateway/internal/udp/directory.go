package udp

import (
	"net/netip"
	"slices"
	"sync/atomic"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// key is where a packet comes from and the SSRC that it carries.
type key struct {
	address netip.AddrPort
	ssrc    mcpt.SSRC
}

// stream is a talker's SSRC, which is filed only while its grant lasts.
type stream struct {
	key
	endpoint *endpoint
	nat      bool
}

// index finds the endpoint of a packet on one socket. Its size follows the live participants.
type index struct {
	*side
	byKey     map[key][]*endpoint
	byAddress map[netip.AddrPort][]*endpoint

	// behindNAT are the radios that may turn up at another address, by the SSRCs that they are known by.
	behindNAT map[mcpt.SSRC][]*endpoint

	// awaited are the radios behind NAT that signalled no SSRC and whose address is open, by where they are expected.
	awaited map[netip.Addr][]*endpoint

	// fixed are the participants that are not behind NAT, by their SSRCs. It only says whose a packet from a wrong address seems to be.
	fixed map[mcpt.SSRC][]*endpoint
}

func newIndex(of *side) index {
	return index{
		side: of, byKey: map[key][]*endpoint{}, byAddress: map[netip.AddrPort][]*endpoint{},
		behindNAT: map[mcpt.SSRC][]*endpoint{}, awaited: map[netip.Addr][]*endpoint{}, fixed: map[mcpt.SSRC][]*endpoint{},
	}
}

// directory tells whose a packet is.
type directory struct {
	floor, media index
	byTag        map[key][]*endpoint        // other servers, by the tag on their voice
	byMKI        map[events.MKI][]*endpoint // protected radios behind NAT whose SSRC is not known yet
	reserved     []*reservation
	protected    atomic.Int64 // endpoints with a key; while there are none, no datagram is looked at as SRTCP
}

func newDirectory() directory {
	return directory{
		floor: newIndex(&floorSide), media: newIndex(&mediaSide),
		byTag: map[key][]*endpoint{}, byMKI: map[events.MKI][]*endpoint{},
	}
}

// listing says whether an endpoint goes into the directory or comes out.
type listing bool

const (
	list   listing = true
	unlist listing = false
)

func file[K comparable](how listing, lists map[K][]*endpoint, k K, p *endpoint) {
	if how == list {
		lists[k] = append(lists[k], p)
		return
	}
	if i := slices.Index(lists[k], p); i >= 0 {
		lists[k] = slices.Delete(lists[k], i, i+1)
	}
	if len(lists[k]) == 0 {
		delete(lists, k)
	}
}

func (x *index) file(how listing, p *endpoint) {
	m := p.member
	address := x.address(m)
	if address.IsValid() {
		file(how, x.byAddress, address, p)
	}
	ssrcs := x.ssrcs(p)
	for i, ssrc := range ssrcs {
		if ssrc != nil && !slices.Contains(ssrcs[:i], ssrc) {
			x.fileSSRC(how, stream{key{address, *ssrc}, p, m.NAT})
		}
	}
	for _, ssrc := range append(ssrcs, m.VoiceSSRC()) { // many radios use one SSRC for both sockets
		if !m.NAT && ssrc != nil {
			file(how, x.fixed, *ssrc, p)
		}
	}
	if x.open(m) && x.anySSRC(m) {
		hosts := x.publicHosts(m)
		for i, host := range hosts {
			if host.IsValid() && !slices.Contains(hosts[:i], host) {
				file(how, x.awaited, host, p)
			}
		}
	}
}

func (x *index) fileSSRC(how listing, s stream) {
	if s.address.IsValid() {
		file(how, x.byKey, s.key, s.endpoint)
	}
	if s.nat {
		file(how, x.behindNAT, s.ssrc, s.endpoint)
	}
}

func (d *directory) file(how listing, p *endpoint) {
	d.floor.file(how, p)
	d.media.file(how, p)
	m := p.member
	if tag := m.PairSSRC(p.call.ssrc); tag != nil {
		file(how, d.byTag, key{m.MediaAddr, *tag}, p)
	}
	if m.SRTCP == nil {
		return
	}
	if m.NAT && m.ProtectedSSRC() == nil {
		file(how, d.byMKI, m.SRTCP.MKI, p)
	}
	if how == list {
		d.protected.Add(1)
	} else {
		d.protected.Add(-1)
	}
}

// filedAlike reports whether two versions of a member have the same entries in the directory.
func filedAlike(a, b *call.Member) bool {
	return a.Participant == b.Participant && a.Learnt == b.Learnt && a.Intake.SSRC == b.Intake.SSRC
}

// listStreams files the SSRCs of a call's talkers. Unless it is tagged, they are
// all that tells apart the voice of two calls between the same two servers.
func (d *directory) listStreams(c *liveCall, relay call.Relay) {
	for _, s := range c.streams {
		d.media.fileSSRC(unlist, s)
	}
	c.streams = nil
	for _, route := range relay {
		if route.Talker == nil {
			continue
		}
		p := c.endpoints[route.From]
		for _, ssrc := range []*mcpt.SSRC{&route.Talker.AudioSSRC, route.Talker.OwnSSRC} {
			if ssrc != nil {
				s := stream{key{d.media.address(p.member), *ssrc}, p, p.member.NAT}
				c.streams = append(c.streams, s)
				d.media.fileSSRC(list, s)
			}
		}
	}
}
