package capture

import (
	"bytes"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

var long = strings.Repeat("floor control", 8)

// split cuts a UDP datagram into IPv4 fragments.
func split(id uint16, datagram []byte, size int) (parts [][]byte) {
	for at := 0; at < len(datagram); at += size {
		h := v4{id: id, place: uint16(at / 8)}
		if at+size < len(datagram) {
			h.place |= 0x2000
		}
		parts = append(parts, h.carry(UDP, datagram[at:min(at+size, len(datagram))]))
	}
	return parts
}

func TestFragmentsInAnyOrder(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		parts := split(9, voice(long), 8*rapid.IntRange(1, 13).Draw(r, "size"))
		if rapid.Bool().Draw(r, "IPv6") {
			for i, p := range parts {
				parts[i] = v6(fragmentHeader, wire("1100", be16(p[6:])<<3|uint16(p[6]>>5), "00000009", p[20:]))
			}
		}
		if rapid.Bool().Draw(r, "in a tunnel that is fragmented too") {
			var outer [][]byte
			for i, p := range parts {
				outer = append(outer, split(uint16(100+i), overGTP(p)[20:], 24)...)
			}
			parts = outer
		}
		got, s := read(t, pcapOf(linkRaw, frames(rapid.Permutation(parts).Draw(r, "order")...)...))
		if len(got) != 1 || string(got[0].Payload) != long || int(got[0].Frame) != len(parts) || len(s.Skipped) != 0 {
			r.Fatalf("got %+v, %+v", got, s)
		}
	})
}

func TestFaultyFragments(t *testing.T) {
	a := split(1, voice(long), 64)
	b := split(1, voice(strings.ToUpper(long)), 64)
	fine := split(1, voice(long), 40)
	for name, c := range map[string]struct {
		frames  []frame
		packets int
		skipped map[Reason]uint64
	}{
		"one is missing":      {frames(fine[0], fine[2]), 0, map[Reason]uint64{IncompleteFragments: 2}},
		"one is cut":          {[]frame{{data: a[0], cut: 8}, {data: a[1]}}, 0, map[Reason]uint64{IncompleteFragments: 2}},
		"one is late":         {[]frame{{data: a[0]}, {at: time.Minute, data: a[1]}}, 0, map[Reason]uint64{IncompleteFragments: 2}},
		"overlaps that agree": {frames(a[0], fine[1], fine[2]), 1, nil},
		"an id used again":    {frames(a[0], b[0], b[1]), 1, map[Reason]uint64{BadFragments: 1}},
		"beyond the last":     {frames(a[1], v4{id: 1, place: 0x2100}.carry(UDP, make([]byte, 8))), 0, map[Reason]uint64{BadFragments: 1, IncompleteFragments: 1}},
		"beyond 65535":        {frames(v4{id: 1, place: 0x1fff}.carry(UDP, make([]byte, 64))), 0, map[Reason]uint64{BadFragments: 1}},
		"sent twice, id 0":    {frames(slices.Repeat(split(0, voice(long), 64), 2)...), 2, nil},
	} {
		if got, s := read(t, pcapOf(linkRaw, c.frames...)); len(got) != c.packets || !maps.Equal(s.Skipped, c.skipped) {
			t.Errorf("%s: got %+v", name, s)
		}
	}
}

func TestEndlessFragments(t *testing.T) {
	var parts [][]byte
	for i := range uint16(4000) {
		parts = append(parts, v4{id: 10 + i, place: 0x2000}.carry(UDP, make([]byte, 8)), // each begins a datagram
			v4{id: 2, place: 0x2001 + i}.carry(UDP, make([]byte, 8)), // one has no end
			v4{id: 3, place: 0x2001}.carry(UDP, make([]byte, 1400)))  // one repeats itself
	}
	flood := uint64(len(parts))
	r, err := NewReader(bytes.NewReader(pcapOf(linkRaw, frames(append(parts, split(1, voice(long), 64)...)...)...)))
	if err != nil {
		t.Fatal(err)
	}
	for _, err := range r.Packets() {
		if err != nil {
			t.Fatal(err)
		}
	}
	pending := r.decoder.fragments
	if s := r.Summary(); s.Packets != 1 || s.Skipped[IncompleteFragments] != flood || len(pending.byKey) > maxReassemblies {
		t.Errorf("got %+v, with %d datagrams held", s, len(pending.byKey))
	}
	for _, e := range pending.byKey {
		if g := e.Value.(*datagram); len(g.parts) > maxFragments || g.octets > maxHeld {
			t.Errorf("a datagram holds %d octets in %d parts", g.octets, len(g.parts))
		}
	}
}
