package udp

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/srtcp"
)

// maxTrials bounds the participants whose keys are tried on one datagram.
const maxTrials = 64

// origin is a protected participant that a datagram may be from, or was verified to be from.
type origin struct {
	endpoint *endpoint
	member   *call.Member
	keys     unsealedKeys
	singled  bool // the datagram's address and SSRC point to it alone

	ssrc mcpt.SSRC
	events.Authenticated
}

// receiveProtected deals with a datagram, unless it is one in the clear for a participant that has no key.
func (g *Gateway) receiveProtected(datagram []byte, source netip.AddrPort) (dealt bool) {
	label, fits := srtcp.LabelOf(datagram)
	if !fits {
		return false
	}
	candidates, dealt := g.candidates(datagram, source, label)
	if len(candidates) == 0 {
		return dealt
	}
	var (
		from    *origin
		packets []byte
		why     = unknownKey
		suspect = &candidates[0]
	)
	for i := range candidates {
		opened, refusal := candidates[i].open(datagram, label)
		switch {
		case refusal == "" && from != nil:
			g.dropOf(from.endpoint, floorSocket, ambiguousSSRC, source)
			return true
		case refusal == "":
			from = &candidates[i]
			packets = opened
		case refusal != unknownKey:
			why = refusal
			suspect = &candidates[i]
		}
		// A radio has one key in all its calls, so the datagram may verify in another that has yet to hear from it.
		if candidates[i].singled && (refusal == "" || refusal == replayed) {
			break
		}
	}
	if from == nil {
		if why == unknownKey && inTheClear(datagram) {
			why = unprotected
		}
		g.dropOf(suspect.endpoint, floorSocket, why, source)
		return true
	}
	from.keys.with(from.Fingerprint).note(label)
	g.receivePackets(packets, source, from)
	return true
}

// candidates returns the protected participants that a datagram may be from. If
// there are none, dealt says whether the datagram has been counted as dropped.
func (g *Gateway) candidates(datagram []byte, source netip.AddrPort, label srtcp.Label) (list []origin, dealt bool) {
	g.mu.RLock()
	defer g.mu.RUnlock()
	x := &g.directory.floor
	found := x.find(source, label.SSRC)
	add := func(endpoints ...*endpoint) {
		for _, p := range endpoints {
			listed := slices.ContainsFunc(list, func(o origin) bool { return o.endpoint == p })
			if p.keys[0] != nil && !listed && len(list) < maxTrials && p.member.FloorSource(source, p.call.now()).Accepted() {
				list = append(list, origin{endpoint: p, member: p.member, keys: p.keys, singled: p == found.endpoint})
			}
		}
	}
	if found.endpoint != nil {
		add(found.endpoint)
	}
	known := x.byKey[key{source, label.SSRC}]
	if len(list) == 1 && len(known) == 1 || inTheClear(datagram) {
		return list, false
	}
	// Where the address and the SSRC leave a doubt, the key settles it.
	add(known...)
	add(x.behindNAT[label.SSRC]...)
	add(g.directory.byMKI[label.MKI]...)
	if len(list) == 0 && found.endpoint == nil {
		g.dropMatch(floorSocket, found, source) // counted here, or the codec would call the ciphertext malformed
		return nil, true
	}
	return list, false
}

// open verifies a datagram, and makes sure that it is new. It changes nothing but o.
func (o *origin) open(datagram []byte, label srtcp.Label) (packets []byte, why reason) {
	why = unknownKey
	for _, key := range o.keys { // the old key and the new may have the same MKI
		if key == nil || key.sealed.MKI != label.MKI {
			continue
		}
		logged, taken := o.member.WindowOf(key.sealed.Fingerprint, o.endpoint.call.now())
		if !taken {
			continue
		}
		if key.cipher == nil {
			why = keyUnavailable
			continue
		}
		packets, err := key.cipher.Open(datagram)
		switch ssrc := o.member.ProtectedSSRC(); {
		case errors.Is(err, srtcp.ErrForged):
			why = forged
		case err != nil:
		case ssrc != nil && label.SSRC != *ssrc:
			return nil, unknownSSRC
		case !logged.Fresh(label.Index) || !key.fresh(label):
			return nil, replayed
		default:
			o.ssrc = label.SSRC
			o.Authenticated = events.Authenticated{Fingerprint: key.sealed.Fingerprint, MKI: label.MKI, Index: label.Index}
			return packets, ""
		}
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
