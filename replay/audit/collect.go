package audit

import (
	"bytes"
	"encoding/binary"
	"errors"
	"net/netip"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/replay/capture"
)

// stamp is a place in the capture.
type stamp struct {
	frame capture.Frame
	at    events.Time
}

// message is one floor message. There may be millions, so it is kept encoded.
type message struct {
	stamp
	packet events.Packet
	path   *path
	lane   *lane
	kind   mcpt.Type
	up     bool // from a radio to its server
}

func (m *message) ssrc() mcpt.SSRC { return mcpt.SSRC(binary.BigEndian.Uint32(m.packet[4:])) }

func (m *message) decode() mcpt.Message {
	decoded, _ := mcpt.Unmarshal(m.packet) // it was read once already
	return decoded
}

// ends are the addresses of a datagram.
type ends struct{ from, to netip.AddrPort }

// path is the floor traffic from one address to another.
type path struct {
	ends
	asks, rulings int // messages that only a radio, or only a server, sends
	unreadable    []flaw
	signs
}

// flaw is a datagram that could not be read whole.
type flaw struct {
	stamp
	err error // nil if the sender is not to blame
}

// traffic is what one pass over the capture keeps.
type traffic struct {
	messages []*message
	octets   int
	paths    map[ends]*path
	signalling
	flows map[flowKey]*flow
	runs  int

	end                            events.Time
	seen, rtpPackets, otherPackets uint64
	exceeded                       map[string]bool
}

func newTraffic() traffic {
	return traffic{paths: map[ends]*path{}, flows: map[flowKey]*flow{}, exceeded: map[string]bool{}, signalling: newSignalling()}
}

// Sizes and values of RFC 3550.
const (
	rtcpHeader = 8
	rtpHeader  = 12
	rtcpApp    = 204
)

func (a *audit) collect(p *capture.Packet) {
	a.seen++
	a.end = max(a.end, p.At)
	data := p.Payload
	switch {
	case p.Protocol != capture.UDP || len(data) < rtcpHeader || data[0]>>6 != 2:
		a.collectSignalling(p)
	case data[1] >= 192 && data[1] <= 223: // RFC 5761 section 4
		a.collectRTCP(p)
	case len(data) >= rtpHeader:
		a.collectVoice(p)
	default:
		a.otherPackets++
	}
}

func (a *audit) collectRTCP(p *capture.Packet) {
	p, why := a.unprotect(p)
	if why != "" {
		a.skip(why, 1)
		return
	}
	var kept, dropped int
	var fault error
	for packet, err := range mcpt.Split(p.Payload) {
		var decoded mcpt.Message
		if err == nil {
			decoded, err = mcpt.Unmarshal(packet)
		}
		switch {
		case err != nil:
			if fault == nil && blameworthy(err) {
				fault = err
			}
		case a.keep(p, packet, &decoded):
			kept++
		default:
			dropped++
		}
	}
	named := bytes.Contains(p.Payload, []byte("MCPT"))
	switch {
	case kept > 0:
		a.result.Frames.Floor++
		if p.Truncated() {
			a.noteFlaw(p, nil)
		}
	case dropped > 0:
		a.skip(OverLimit, 1)
	case !named && protected(p):
		a.skip(Protected, 1)
		a.noteFlaw(p, nil)
	case !named:
		a.skip(OtherRTCP, 1)
	case p.Truncated():
		a.skip(Snapped, 1)
		a.noteFlaw(p, nil)
	default:
		a.skip(Malformed, 1)
		a.noteFlaw(p, fault)
	}
}

// blameworthy leaves out what a later release or another protocol may lawfully send.
func blameworthy(err error) bool {
	fault, ok := errors.AsType[*mcpt.Error](err)
	return ok && fault.Fault != mcpt.FaultForeignName && fault.Fault != mcpt.FaultUnknownSubtype
}

// protected reports whether a datagram is an APP packet under SRTCP, which
// leaves the first header in the clear and adds a trailer after the packets: a
// word that begins with the E flag, a key identifier and a tag (RFC 3711 3.4,
// RFC 7714 9.2).
func protected(p *capture.Packet) bool {
	data := p.Payload
	trailer := len(data) + p.Missing - (int(binary.BigEndian.Uint16(data[2:]))+1)*4
	if data[1] != rtcpApp || trailer < 8 || p.Truncated() {
		return false
	}
	name := data[rtcpHeader:min(len(data), rtcpHeader+4)]
	if rest := data[len(data)-trailer:]; rest[0]>>6 == 2 && rest[1] >= 200 && rest[1] <= 207 &&
		!bytes.ContainsFunc(name, func(r rune) bool { return r < ' ' || r > '~' }) {
		return false // a readable name, and more RTCP behind it
	}
	for _, identifier := range []int{0, 4, 8} {
		for _, tag := range []int{0, 4, 10} { // GCM's tag comes before the flag
			if back := 4 + identifier + tag; back <= trailer && data[len(data)-back]&0x80 != 0 {
				return true
			}
		}
	}
	return false
}

func (a *audit) pathOf(p *capture.Packet) *path {
	key := ends{p.Source, p.Destination}
	if a.paths[key] == nil && a.within(len(a.paths), maxPaths, "pairs of floor addresses") {
		a.paths[key] = &path{ends: key}
	}
	return a.paths[key]
}

func (a *audit) noteFlaw(p *capture.Packet, err error) {
	if path := a.pathOf(p); path != nil && len(path.unreadable) < maxAlso {
		path.unreadable = append(path.unreadable, flaw{stamp{p.Frame, p.At}, err})
	}
}

func (a *audit) keep(p *capture.Packet, packet []byte, decoded *mcpt.Message) bool {
	if !a.within(len(a.messages), maxMessages, "floor messages") || !a.within(a.octets, maxMessageOctets, "octets of floor messages") {
		return false
	}
	path := a.pathOf(p)
	if path == nil {
		return false
	}
	m := &message{stamp: stamp{p.Frame, p.At}, path: path, kind: decoded.Type}
	if n := len(a.messages); n > 0 && bytes.Equal(a.messages[n-1].packet, packet) {
		m.packet = a.messages[n-1].packet // one message to a whole group is kept once
	} else {
		m.packet = bytes.Clone(packet)
		a.octets += len(packet)
	}
	switch m.kind { // the directions of table 8.2.2.1-1
	case mcpt.Request, mcpt.Release, mcpt.PositionRequest, mcpt.MediaFlowControl:
		m.up = true
		path.asks++
	case mcpt.Ack:
		m.up = decoded.Source.Value == mcpt.FromParticipant
	case mcpt.QueuedRequests:
		m.up = decoded.Purpose.Value == mcpt.PurposeCancel
	default:
		path.rulings++
	}
	path.noteSigns(m, decoded, a.messages)
	a.messages = append(a.messages, m)
	return true
}
