package udp

import (
	"net/netip"
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// maxBundle bounds the floor messages taken from one datagram (8.1.1).
const maxBundle = 32

func (g *Gateway) receiveFloor(datagram []byte, source netip.AddrPort) {
	if g.directory.protected.Load() == 0 || !g.receiveProtected(datagram, source) {
		g.receivePackets(datagram, source, nil)
	}
}

// receivePackets makes an event of each floor message in a datagram. If from is nil, it came in the clear.
func (g *Gateway) receivePackets(datagram []byte, source netip.AddrPort, from *origin) {
	seen := 0
	for packet, err := range mcpt.Split(datagram) {
		if seen++; seen > maxBundle {
			g.drop(floorSocket, oversized)
			return
		}
		var message mcpt.Message
		if err == nil {
			message, err = mcpt.Unmarshal(packet)
		}
		switch {
		case err != nil:
			g.drop(floorSocket, reasonFor(err))
		case len(packet) > events.MaxPacket:
			g.drop(floorSocket, oversized)
		default:
			if from != nil {
				from.Part = events.Count(seen - 1)
			}
			g.receiveMessage(&message, packet, source, from)
		}
	}
	if seen == 0 {
		g.drop(floorSocket, noMessage)
	}
}

func (g *Gateway) receiveMessage(message *mcpt.Message, packet []byte, source netip.AddrPort, from *origin) {
	p, why := g.sender(message.SSRC, source, from)
	if why != "" {
		g.drop(floorSocket, why)
		return
	}
	event := events.Event{Message: &events.Message{From: p.id, Source: source, Packet: slices.Clone(packet)}}
	if from != nil {
		event.Message.SRTCP = new(from.Authenticated)
	}
	if message.Type == mcpt.Release {
		event.Packets = p.call.packets(events.Party{Participant: p.id, Path: events.PathOf(message.Track)})
	}
	g.post(p.call.id, event)
}

// sender finds whose a message is. The allowance comes last, so that only a participant can spend its own.
func (g *Gateway) sender(ssrc mcpt.SSRC, source netip.AddrPort, from *origin) (*port, reason) {
	g.mu.RLock()
	defer g.mu.RUnlock()
	p, why := g.directory.floor.find(source, ssrc, anyFloorSSRC)
	switch {
	case p == nil:
		return nil, why
	case from == nil && p.member.SRTCP != nil:
		return nil, unprotected
	case from != nil && from.port != p:
		return nil, unknownSSRC // a key vouches for one participant, though others share its address
	case !p.allowance.spend(p.member, g.config.MessageRate, now()):
		return nil, tooFast
	}
	return p, ""
}
