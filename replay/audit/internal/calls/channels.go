package calls

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/replay/audit/internal/traffic"
)

// Channel is the floor traffic between one radio address and one server address.
type Channel struct {
	Radio, Server netip.AddrPort
	Paths         []*traffic.Path // from the server and to it, where there are any

	Acks, Announcements Instants // when the server sent one

	messages []*Message   // until they are split into links
	legs     []*linkedLeg // in the order that they began
	links    []*RadioLink
	crowded  bool // it has legs in several calls at once
}

// hostSSRC and portSSRC are an SSRC at a server's host, and at one of its ports.
type (
	hostSSRC struct {
		host netip.Addr
		ssrc mcpt.SSRC
	}
	portSSRC struct {
		port netip.AddrPort
		ssrc mcpt.SSRC
	}
)

// sortIntoChannels gives each message and each SIP leg its channel.
func (f *finder) sortIntoChannels() {
	f.orientMessages()
	byEnds := map[traffic.Ends]*Channel{} // from the radio to the server
	for i := range f.messages {
		m := &f.messages[i]
		ends := m.Path.Ends
		if !m.ToServer {
			ends = ends.Reversed()
		}
		c := byEnds[ends]
		if c == nil {
			c = f.newChannel(ends)
			byEnds[ends] = c
		}
		c.add(m)
	}
	f.placeLegs(byEnds)
}

// orientMessages lists the messages of on-network calls, with their directions, in order of time.
func (f *finder) orientMessages() {
	f.messages = make([]Message, 0, len(f.input.Messages))
	for _, m := range f.input.Messages {
		if toServer, ok := f.orient(m); ok {
			f.messages = append(f.messages, Message{Message: m, ToServer: toServer})
		}
	}
	slices.SortStableFunc(f.messages, func(x, y Message) int { return cmp.Compare(x.At, y.At) })
	if astray := len(f.input.Messages) - len(f.messages); astray > 0 {
		f.caveats.Warn("%d floor messages are not judged: they go the wrong way, or belong to a server that was not named", astray)
	}
}

// orient works out whether a message goes to a server or comes from one. It is
// not ok if it goes the wrong way for its type, or its server is to be left out.
func (f *finder) orient(m *traffic.Message) (toServer, ok bool) {
	out, back := m.Path, f.input.PathBack(m.Path)
	signsTo := out.RadioKinds + back.ServerKinds
	signsFrom := out.ServerKinds + back.RadioKinds
	// Two servers may each control a call of the other's.
	bothServe := out.RadioKinds > 0 && out.ServerKinds > 0 && back.RadioKinds > 0 && back.ServerKinds > 0
	switch namedTo, namedFrom := f.Servers.Has(out.To), f.Servers.Has(out.From); {
	case namedTo != namedFrom:
		toServer = namedTo
	case len(f.Servers) > 0 && !namedTo:
		return false, false
	case bothServe || signsTo == signsFrom:
		return m.FromRadio, true // the path does not say, so go by the message
	default:
		toServer = signsTo > signsFrom
	}
	return toServer, traffic.GoesBothWays(m.Kind) || m.FromRadio == toServer
}

// newChannel takes the addresses from the radio to the server.
func (f *finder) newChannel(ends traffic.Ends) *Channel {
	c := &Channel{Radio: ends.From, Server: ends.To}
	for _, way := range []traffic.Ends{ends.Reversed(), ends} {
		if path := f.input.Paths[way]; path != nil {
			c.Paths = append(c.Paths, path)
		}
	}
	f.channels = append(f.channels, c)
	return c
}

func (c *Channel) add(m *Message) {
	c.messages = append(c.messages, m)
	switch {
	case m.Kind == mcpt.Ack && !m.ToServer:
		c.Acks = append(c.Acks, m.At)
	case Announces(m.Kind):
		c.Announcements = append(c.Announcements, m.At)
	}
}

// placeLegs gives each SIP leg the channel with its addresses. Behind NAT none
// has them, so the radio's SSRC picks one. A leg with no traffic gets a new channel.
func (f *finder) placeLegs(byEnds map[traffic.Ends]*Channel) {
	bySSRC := map[portSSRC]*Channel{}
	for _, c := range f.channels {
		for _, m := range c.messages {
			if m.ToServer {
				bySSRC[portSSRC{c.Server, m.SSRC()}] = c
			}
		}
	}
	for _, l := range f.input.Legs {
		if len(f.Servers) > 0 && !f.Servers.Has(l.Floor.To) {
			continue
		}
		c := byEnds[l.Floor]
		if ssrc := l.RadioSSRC(); c == nil && ssrc.Present {
			c = bySSRC[portSSRC{l.Floor.To, ssrc.Value}]
		}
		if c == nil {
			c = f.newChannel(l.Floor)
			byEnds[l.Floor] = c
		}
		if n := len(c.legs); n > 0 && c.legs[n-1].Group != l.Group && !c.legs[n-1].EndedBefore(l.Offered.At) {
			c.crowded = true
		}
		leg := &linkedLeg{Leg: l}
		c.legs = append(c.legs, leg)
		f.legs = append(f.legs, leg)
	}
}
