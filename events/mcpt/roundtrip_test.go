package mcpt

import (
	"bytes"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"
)

func optional[T any](t *rapid.T, value *rapid.Generator[T]) Optional[T] {
	if rapid.Bool().Draw(t, "present") {
		return Some(value.Draw(t, "value"))
	}
	return Optional[T]{}
}

func anyOptional[T any](t *rapid.T) Optional[T] { return optional(t, rapid.Make[T]()) }

// list draws nil, an empty list or up to limit items.
func list[T any](t *rapid.T, item *rapid.Generator[T], limit int) []T {
	items := optional(t, rapid.SliceOfN(item, 0, limit))
	if !items.Present {
		return nil
	}
	return append([]T{}, items.Value...)
}

func textOf[T ~string](limit int) *rapid.Generator[T] {
	return rapid.Map(rapid.StringN(0, -1, limit), func(s string) T { return T(s) })
}

var (
	anyType     = rapid.Map(rapid.Uint8Range(0, 15), func(n uint8) Type { return Type(n) }).Filter(Type.known)
	anyLocation = rapid.Custom(func(t *rapid.T) Location {
		location := Location{Type: LocationType(rapid.IntRange(0, len(locationSizes)-1).Draw(t, "type"))}
		if size := locationSizes[location.Type]; size > 0 {
			location.Value = rapid.SliceOfN(rapid.Byte(), size, size).Draw(t, "value")
		}
		return location
	})
	anyRequest = rapid.Custom(func(t *rapid.T) QueuedRequest {
		return QueuedRequest{anyOptional[SSRC](t).Value, textOf[URI](MaxValue).Draw(t, "user"), anyOptional[QueueInfo](t).Value}
	})
	anyMessage = rapid.Custom(func(t *rapid.T) Message {
		uri := func() URI { return optional(t, textOf[URI](MaxValue)).Value }
		uris := func() []URI { return list(t, textOf[URI](49), 5) }
		m := Message{
			Type: anyType.Draw(t, "type"), AckRequired: rapid.Bool().Draw(t, "ack"), SSRC: anyOptional[SSRC](t).Value,
			Priority: anyOptional[Priority](t), Duration: anyOptional[Seconds](t), Cause: anyOptional[Cause](t),
			QueueInfo: anyOptional[QueueInfo](t), MayRequest: anyOptional[bool](t), Sequence: anyOptional[Sequence](t),
			Source: anyOptional[Source](t), Acknowledges: optional(t, anyType), Indicator: anyOptional[Indicator](t),
			AudioSSRC: anyOptional[SSRC](t), Purpose: anyOptional[Purpose](t), Result: anyOptional[CancelResult](t),
			MediaFlow:    optional(t, rapid.SampledFrom([]MediaFlow{StopMedia, ResumeMedia})),
			GrantedParty: uri(), User: uri(), QueuedUser: uri(), Alias: uri(),
			GrantedUsers: uris(), Aliases: uris(), QueuedUsers: uris(), AudioSSRCs: list(t, rapid.Make[SSRC](), 63),
			Location: optional(t, anyLocation), Locations: list(t, anyLocation, 31),
		}
		if m.Cause.Present {
			m.Phrase = textOf[string](MaxValue-2).Draw(t, "phrase")
		}
		if references := list(t, rapid.Make[Reference](), 31); len(references) > 0 {
			m.Track = &TrackInfo{rapid.Bool().Draw(t, "queueing"), textOf[string](128).Draw(t, "type"), references}
		}
		if queue := list(t, anyRequest, 8); queue != nil {
			m.Queue = Some(queue)
		}
		return m
	})
)

// The seeds are fixed, so a failure can be repeated.
func TestRoundTrip(t *testing.T) {
	for seed := range 2000 {
		m := anyMessage.Example(seed)
		packet, err := m.Marshal()
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		if got, err := Unmarshal(packet); err != nil || !reflect.DeepEqual(got, m) {
			t.Fatalf("seed %d: %v\ngot  %v\nwant %v", seed, err, got, m)
		}
	}
}

func FuzzUnmarshal(f *testing.F) {
	for _, test := range messages {
		f.Add(octets(test.wire))
	}
	for _, test := range slices.Concat(fields, tolerated) {
		f.Add(packetOf(Request, test.wire))
	}
	for _, test := range refused {
		f.Add(test.packet)
	}
	f.Fuzz(checkSurvivesRoundTrip)
}

func FuzzSplit(f *testing.F) {
	for _, test := range datagrams {
		f.Add(octets(test.wire))
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		rest := datagram
		for packet, err := range Split(datagram) {
			if err != nil {
				if e := faultOf(t, err); packet != nil || e.Offset > len(datagram) {
					t.Fatalf("got % x, %v", packet, err)
				}
				continue
			}
			var found bool
			_, rest, found = bytes.Cut(rest, packet)
			if !found {
				t.Fatalf("% x is not next in the datagram", packet)
			}
			checkSurvivesRoundTrip(t, packet)
		}
	})
}

// checkSurvivesRoundTrip requires whatever decodes to print safely, and to
// encode and decode again to the same message.
func checkSurvivesRoundTrip(t *testing.T, packet []byte) {
	m, err := Unmarshal(packet)
	if err != nil {
		if e := faultOf(t, err); e.Offset > len(packet) {
			t.Fatalf("%v is outside the packet", err)
		}
		return
	}
	if text := m.String(); !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsPrint(r) }) {
		t.Fatalf("unprintable: %q", text)
	}
	m.Numbering = CurrentNumbering // Release 13 would lose the later fields of a mixed message
	again, err := m.Marshal()
	if err != nil {
		// Two things can be received and not sent: a list that needed its
		// two-octet length, and a huge queue whose entries lacked fields.
		if strings.Contains(err.Error(), fieldQueuedUsers.String()) && len(packet) > MaxValue || len(m.Queue.Value) > 200 {
			return
		}
		t.Fatalf("%v for %v", err, m)
	}
	checkDecodes(t, again, m)
}
