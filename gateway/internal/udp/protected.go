package udp

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"time"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/srtcp"
)

// origin is the protected participant that a datagram was verified to be from.
type origin struct {
	port   *port
	member *call.Member
	events.Authenticated
}

// receiveProtected deals with a datagram if its first header names a protected participant.
func (g *Gateway) receiveProtected(datagram []byte, source netip.AddrPort) (dealt bool) {
	label, fits := srtcp.LabelOf(datagram)
	if !fits {
		return false
	}
	var (
		from origin
		held guards
		why  reason
	)
	g.mu.RLock()
	if from.port, why = g.directory.floor.find(source, label.SSRC, anyFloorSSRC); from.port != nil {
		from.member, held = from.port.member, from.port.guards
	}
	g.mu.RUnlock()
	switch {
	case from.port == nil && !inTheClear(datagram):
		g.drop(floorSocket, why) // and not for what ciphertext looks like to the codec
		return true
	case held[0] == nil:
		return false
	}
	if packets, why := from.open(held, datagram, label); why != "" {
		g.drop(floorSocket, why)
	} else {
		g.receivePackets(packets, source, &from)
	}
	return true
}

// open verifies a datagram, and makes sure that it is new. Until both hold, it changes nothing.
func (o *origin) open(held guards, datagram []byte, label srtcp.Label) (packets []byte, why reason) {
	why = unknownKey
	for _, key := range held { // they may have one MKI
		if key == nil || key.sealed.MKI != label.MKI {
			continue
		}
		logged, taken := o.member.WindowOf(key.sealed.Fingerprint, events.At(time.Now()))
		if !taken {
			continue
		}
		if key.cipher == nil {
			why = keyUnavailable
			continue
		}
		packets, err := key.cipher.Open(datagram)
		switch {
		case errors.Is(err, srtcp.ErrForged):
			why = forged
		case err != nil:
		case label.SSRC != *o.member.FloorSSRC():
			return nil, unknownSSRC
		case !logged.Fresh(label.Index) || !key.seen.Fresh(label.Index):
			return nil, replayed
		default:
			key.seen = key.seen.With(label.Index)
			o.Authenticated = events.Authenticated{Fingerprint: key.sealed.Fingerprint, MKI: label.MKI, Index: label.Index}
			return packets, ""
		}
	}
	if why == unknownKey && inTheClear(datagram) {
		why = unprotected
	}
	return nil, why
}

// inTheClear reports whether a datagram is RTCP from end to end, or has a floor
// message that can be read. It chooses among reasons, and never lets one in.
func inTheClear(datagram []byte) bool {
	const wordSize, nameAt = 4, 8
	rest := datagram
	for len(rest) >= wordSize && rest[0]>>6 == 2 {
		if len(rest) >= nameAt+wordSize && string(rest[nameAt:nameAt+wordSize]) == "MCPT" {
			return true
		}
		size := (int(binary.BigEndian.Uint16(rest[2:])) + 1) * wordSize
		if size > len(rest) {
			return false
		}
		rest = rest[size:]
	}
	return len(rest) == 0
}
