package mcpt

import (
	"bytes"
	"encoding/binary"
	"unicode/utf8"
)

// The functions here each read one kind of field value (8.2.3). They copy what
// they keep, and return "absent" for a value that is malformed.

// lengthWidth is how many octets a length takes.
type lengthWidth int

const (
	narrow lengthWidth = 1
	wide   lengthWidth = 2
)

// cut splits b, which starts with a length, after the value of that length.
func (w lengthWidth) cut(b []byte) (value, rest []byte, ok bool) {
	if len(b) < int(w) {
		return nil, nil, false
	}
	length := int(b[0])
	if w == wide {
		length = int(binary.BigEndian.Uint16(b))
	}
	b = b[w:]
	if length > len(b) {
		return nil, nil, false
	}
	return b[:length], b[length:], true
}

// onlyPadding reports whether a value is used up, allowing for a sender that
// counts the padding in the length.
func onlyPadding(rest []byte) bool {
	return len(rest) < wordSize && len(bytes.TrimLeft(rest, "\x00")) == 0
}

// readCause reads a Reject Cause (8.2.3.4).
func readCause(value []byte) (cause Optional[Cause], phrase string) {
	if len(value) < 2 {
		return cause, ""
	}
	return Some(Cause(binary.BigEndian.Uint16(value))), string(value[2:])
}

// readURI reads an identity, which must be text (8.2.3.8).
func readURI(value []byte) URI {
	if !utf8.Valid(value) {
		return ""
	}
	return URI(value)
}

// readQueueInfo reads a Queue Info (8.2.3.5).
func readQueueInfo(value []byte) Optional[QueueInfo] {
	if len(value) != 2 {
		return Optional[QueueInfo]{}
	}
	return Some(QueueInfo{Position: Position(value[0]), Priority: Priority(value[1])})
}

// readTrack reads a Track Info (8.2.3.13). One too long to be sent back is
// malformed, since replies must echo it.
//
//	| queueing | type length | type, padded to words | one or more references |
func readTrack(value []byte) *TrackInfo {
	if len(value) < 2 || len(value) > MaxValue {
		return nil
	}
	typeLength := int(value[1])
	body := value[2:]
	if padded(typeLength) >= len(body) || len(body)%wordSize != 0 || !utf8.Valid(body[:typeLength]) {
		return nil
	}
	return &TrackInfo{
		Queueing:        value[0] == 1,
		ParticipantType: string(body[:typeLength]),
		References:      readWords[Reference](body[padded(typeLength):]),
	}
}

// readSSRC reads an SSRC and two spare octets (8.2.3.16).
func readSSRC(value []byte) Optional[SSRC] {
	if len(value) != 6 {
		return Optional[SSRC]{}
	}
	return Some(SSRC(binary.BigEndian.Uint32(value)))
}

// readSSRCs reads a List of SSRCs (8.2.3.18).
//
//	| count | spare | SSRC | SSRC ...
func readSSRCs(value []byte) []SSRC {
	if len(value) < 2 || len(value) != 2+wordSize*int(value[0]) {
		return nil
	}
	return readWords[SSRC](value[2:])
}

func readWords[T ~uint32](b []byte) []T {
	words := make([]T, len(b)/wordSize)
	for i := range words {
		words[i] = T(binary.BigEndian.Uint32(b[i*wordSize:]))
	}
	return words
}

// readURIs reads a list of URIs (8.2.3.17, 8.2.3.20, 8.2.3.24). An empty entry
// is kept, as it holds the place of a talker who has no alias.
//
//	| count | length | URI | length | URI ...
func readURIs(value []byte, width lengthWidth) []URI {
	if len(value) == 0 || int(value[0]) >= len(value) {
		return nil
	}
	uris := make([]URI, value[0])
	rest := value[1:]
	for i := range uris {
		uri, after, ok := width.cut(rest)
		if !ok || !utf8.Valid(uri) {
			return nil
		}
		uris[i] = URI(uri)
		rest = after
	}
	if !onlyPadding(rest) {
		return nil
	}
	return uris
}

// readQueuedUsers reads a whole List of Queued Users field, from its id on, and
// also returns its unpadded size. The diagram in 8.2.3.24 draws two-octet
// lengths where 8.1.3 calls for one, so the reading that adds up is taken.
func readQueuedUsers(field []byte) (users []URI, size int, ok bool) {
	for _, outer := range [...]lengthWidth{narrow, wide} {
		value, rest, fits := outer.cut(field[1:])
		if !fits {
			continue
		}
		for _, inner := range [...]lengthWidth{narrow, wide} {
			// An empty list is the last resort: a two-octet length of 256
			// starts with the same octets as one.
			switch list := readURIs(value, inner); {
			case len(list) > 0:
				return list, len(field) - len(rest), true
			case list != nil && !ok:
				users = list
				size = len(field) - len(rest)
				ok = true
			}
		}
	}
	return users, size, ok
}

// readLocation reads a Location (8.2.3.21).
func readLocation(value []byte) Optional[Location] {
	location, rest, ok := cutLocation(value)
	if !ok || !onlyPadding(rest) {
		return Optional[Location]{}
	}
	return Some(location)
}

// readLocations reads a List of Locations (8.2.3.22).
//
//	| count | type | value | type | value ...
func readLocations(value []byte) []Location {
	if len(value) == 0 || int(value[0]) >= len(value) {
		return nil
	}
	locations := make([]Location, value[0])
	rest := value[1:]
	for i := range locations {
		location, after, ok := cutLocation(rest)
		if !ok {
			return nil
		}
		locations[i] = location
		rest = after
	}
	if !onlyPadding(rest) {
		return nil
	}
	return locations
}

// cutLocation splits b after its first location, whose type fixes its size.
func cutLocation(b []byte) (location Location, rest []byte, ok bool) {
	if len(b) == 0 || !LocationType(b[0]).known() {
		return location, nil, false
	}
	size := locationSizes[b[0]]
	if size >= len(b) {
		return location, nil, false
	}
	location.Type = LocationType(b[0])
	if size > 0 {
		location.Value = bytes.Clone(b[1 : 1+size])
	}
	return location, b[1+size:], true
}
