package udp

import (
	"net/netip"
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// maxBundle bounds the floor messages taken from one datagram (8.1.1).
const maxBundle = 32

// receiveFloor makes an event of each floor message in a datagram.
func (g *Gateway) receiveFloor(datagram []byte, source netip.AddrPort) {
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
			g.receiveMessage(&message, packet, source)
		}
	}
	if seen == 0 {
		g.drop(floorSocket, noMessage)
	}
}

func (g *Gateway) receiveMessage(message *mcpt.Message, packet []byte, source netip.AddrPort) {
	g.mu.RLock()
	p, why := g.directory.floor.find(source, message.SSRC, anyFloorSSRC)
	if p != nil && !p.allowance.spend(p.member, g.config.MessageRate, now()) {
		p, why = nil, tooFast
	}
	g.mu.RUnlock()
	if p == nil {
		g.drop(floorSocket, why)
		return
	}
	event := events.Event{Message: &events.Message{From: p.id, Source: source, Packet: slices.Clone(packet)}}
	if message.Type == mcpt.Release {
		event.Packets = p.call.packets(events.Party{Participant: p.id, Path: events.PathOf(message.Track)})
	}
	g.post(p.call.id, event)
}
