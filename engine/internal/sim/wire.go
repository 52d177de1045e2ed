package sim

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
)

// This file reads floor messages from the tables of clause 8, sharing nothing
// with package mcpt, and forgives nothing that a receiver would.

// kind is a subtype without its first bit (table 8.2.2.1-1).
type kind uint8

const (
	request         kind = 0
	granted         kind = 1
	taken           kind = 2
	deny            kind = 3
	release         kind = 4
	idle            kind = 5
	revoke          kind = 6
	positionRequest kind = 8
	positionInfo    kind = 9
	ack             kind = 10
	flowControl     kind = 11
	queuedRequests  kind = 14
	releaseMulti    kind = 15
)

// fields is a set of the fields of table 8.2.3.1-2, each the bit of its id.
type fields uint32

const (
	fPriority fields = 1 << iota
	fDuration
	fCause
	fQueueInfo
	fGrantedParty
	fPermission
	fUser
	fQueueSize
	fSequence
	fQueuedUser
	fSource
	fTrack
	fMessageType
	fIndicator
	fSSRC
	fGrantedUsers
	fSSRCs
	fAlias
	fAliases
	fLocation
	fLocations
	fPurpose
	fQueuedUsers
	fResult
	fFlow
)

// Bits of the Floor Indicator (table 8.2.3.15-2).
const (
	bitEmergency   = 0x1000
	bitPeril       = 0x0800
	bitDual        = 0x0200
	bitMultiTalker = 0x0080
)

// notQueued is a queue position (8.2.3.5).
const notQueued = 254

// reading is a floor message, as far as the checkers need it.
type reading struct {
	kind     kind
	wantsAck bool
	early    bool // in the numbering of early Release 13
	has      fields

	priority, position uint8
	cause, indicator   uint16
	purpose            uint16
	resume, phrase     bool
	ssrc, reference    uint32
	users, ssrcs       int // the lengths of the lists
	aliases, locations int
}

var be = binary.BigEndian

// read decodes one RTCP APP packet (8.1.2, 8.1.3).
func read(p []byte) (r reading, err error) {
	switch {
	case len(p) < 12 || len(p) != 4*(int(be.Uint16(p[2:]))+1):
		return r, errors.New("its length is not the header's")
	case p[0]>>5 != 0b100 || p[1] != 204 || string(p[8:12]) != "MCPT":
		return r, errors.New("it is not an unpadded RTCP APP packet named MCPT")
	}
	r.kind = kind(p[0] & 0x0f)
	r.wantsAck = p[0]&0x10 != 0
	for p = p[12:]; len(p) > 0; {
		id := int(p[0])
		end := 2 + int(p[1])
		next := (end + 3) / 4 * 4
		if next > len(p) || !zeros(p[end:next]) {
			return r, fmt.Errorf("field %d overruns the packet or is not padded with zeros", id)
		}
		early := id >= 102 && id <= 116 && id != 107
		if r.has != 0 && early != r.early {
			return r, errors.New("it mixes two numberings")
		}
		r.early = early
		if early {
			id -= 102 + min(1, id/108)
		}
		field := fields(1) << id
		if r.has&field != 0 || !r.take(field, p[2:end]) {
			return r, fmt.Errorf("field %d is repeated, unknown or malformed: % x", id, p[2:end])
		}
		r.has |= field
		p = p[next:]
	}
	return r, nil
}

// take reads a field's value, and reports whether 8.2.3 allows it.
func (r *reading) take(field fields, v []byte) bool {
	switch field {
	case fGrantedParty, fUser, fQueuedUser, fAlias:
		return len(v) > 0
	case fCause:
		if len(v) >= 2 {
			r.cause = be.Uint16(v)
			r.phrase = len(v) > 2
		}
		return len(v) >= 2
	case fSSRC:
		if len(v) == 6 {
			r.ssrc = be.Uint32(v)
		}
		return len(v) == 6 && zeros(v[4:])
	case fTrack:
		return r.takeTrack(v)
	case fSSRCs:
		r.ssrcs = len(v) / 4
		return len(v)%4 == 2 && int(v[0]) == r.ssrcs && v[1] == 0
	case fLocation:
		return len(v) > 0 && len(v) == locationSize(v[0])
	case fLocations:
		r.locations = count(v, locationSize)
		return r.locations > 0
	case fAliases:
		r.aliases = count(v, uriSize)
		return r.aliases > 0
	case fGrantedUsers, fQueuedUsers:
		r.users = count(v, uriSize)
		return r.users > 0
	}
	return len(v) == 2 && r.takeWord(field, be.Uint16(v))
}

func (r *reading) takeWord(field fields, v uint16) bool {
	high := uint8(v >> 8)
	low := uint8(v)
	switch field {
	case fPriority:
		r.priority = high
		return low == 0
	case fQueueInfo:
		r.position = high
		r.priority = low
		return high > 0
	case fIndicator:
		r.indicator = v
		return v&0x007f == 0
	case fPurpose:
		r.purpose = v
		return v <= 2
	case fFlow:
		r.resume = v == 0x8000
		return v&0x7fff == 0
	case fPermission:
		return v <= 1
	case fSource:
		return v <= 3
	case fMessageType:
		return low == 0 && high < 16 && grammar[high].mayAskAck
	case fResult:
		return v <= 5 || v == 255
	}
	return field == fDuration && v > 0 || field == fSequence || field == fQueueSize
}

// takeTrack keeps the first reference, which names the radio (8.2.3.13).
func (r *reading) takeTrack(v []byte) bool {
	if len(v) < 2 || v[0] > 1 {
		return false
	}
	start := 2 + (int(v[1])+3)/4*4
	if len(v) <= start || (len(v)-start)%4 != 0 {
		return false
	}
	r.reference = be.Uint32(v[start:])
	return zeros(v[2+int(v[1]) : start])
}

// count returns how many entries a list has, or 0 if they do not fill it as its first octet says.
func count(v []byte, size func(first byte) int) (n int) {
	at := 1
	for ; at < len(v); n++ {
		at += size(v[at])
	}
	if at != len(v) || n != int(v[0]) {
		return 0
	}
	return n
}

func uriSize(length byte) int { return 1 + int(length) }

// locationSize includes the type's own octet (table 8.2.3.21-3). No value can hold an unknown type.
func locationSize(locationType byte) int {
	if locationType > 7 {
		return 256
	}
	return 1 + [...]int{0, 56, 40, 24, 16, 8, 48, 16}[locationType]/8
}

func zeros(b []byte) bool {
	for _, octet := range b {
		if octet != 0 {
			return false
		}
	}
	return true
}

// first returns the lowest id in the set.
func (f fields) first() int { return bits.TrailingZeros32(uint32(f)) }
