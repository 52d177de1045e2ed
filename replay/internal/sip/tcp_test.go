package sip

import (
	"net/netip"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/floorlog/floorlog/replay/capture"
)

// origin makes the sequence numbers wrap within the first message.
const origin = 1<<32 - 100

func sent(offset int, text string) capture.Packet {
	return capture.Packet{
		Source: radio, Destination: server, Protocol: capture.TCP, Sequence: origin + uint32(offset), Payload: []byte(text),
	}
}

func syn() capture.Packet {
	p := sent(-1, "")
	p.Flags = capture.SYN
	return p
}

func answered(offset int, text string) capture.Packet {
	return capture.Packet{
		Source: server, Destination: radio, Protocol: capture.TCP, Flags: capture.ACK,
		Acknowledged: origin + uint32(offset), Payload: []byte(text),
	}
}

func overTCP(packets ...capture.Packet) *tap {
	t := new(tap)
	for _, p := range packets {
		t.packet(p)
	}
	return t
}

func TestSegmentsInAnyOrder(t *testing.T) {
	text := "\r\n\r\n" + outgoing.request("1 INVITE", radioSDP, mcpttInfo()) + accepted + "\r\n" + bye
	rapid.Check(t, func(r *rapid.T) {
		var packets []capture.Packet
		for at := 0; at < len(text); {
			end := min(at+rapid.IntRange(30, 900).Draw(r, "size"), len(text))
			packets = append(packets, sent(at, text[at:end]))
			if from := rapid.IntRange(0, 2*end).Draw(r, "sent again from"); from < end {
				packets = append(packets, sent(from, text[from:end]))
			}
			at = end
		}
		got := overTCP(append([]capture.Packet{syn()}, rapid.Permutation(packets).Draw(r, "order")...)...)
		if len(got.heard) != 3 || got.heard[2].Kind != Ended || got.Warnings() != nil || got.streams.octets != 0 {
			r.Fatalf("got %s, %q, with %d octets held", got.story(), got.Warnings(), got.streams.octets)
		}
	})
}

func TestStreams(t *testing.T) {
	const lost = "segments is not in the capture"
	n := len(invite)
	options := outgoing.request("1 OPTIONS")
	late := sent(n+50+len(bye), "\r\n")
	snapped := sent(0, options[:60])
	late.At = 4e9
	snapped.Missing = len(options) - 60
	tls := sent(0, "\x17\x03\x03")
	tls.Destination = netip.AddrPortFrom(server.Addr(), tlsPort)
	for name, c := range map[string]struct {
		packets       []capture.Packet
		want, warning string
	}{
		"both directions": {
			[]capture.Packet{sent(0, invite[:9]), sent(9, invite[9:]), answered(n, accepted), sent(n, bye)},
			"2 offered 4002-0, 3 established 4002-9002, 4 hung up by radio", "",
		},
		"begun within a body": {[]capture.Packet{sent(0, "x"), sent(1, "a=b\r\n</mcpttinfo>"+invite)}, "2 offered 4002-0", ""},
		"begun within the headers": {
			[]capture.Packet{sent(0, accepted[20:]), sent(len(accepted)-20, invite)}, "2 offered 4002-0", "",
		},
		"a new connection on the same ports": {
			[]capture.Packet{sent(500, options[:80]), syn(), sent(0, invite)}, "3 offered 4002-0", "",
		},
		"a hole that is acknowledged": {
			[]capture.Packet{sent(0, options[:80]), sent(500, invite), answered(500+n, accepted)},
			"3 offered 4002-0, 3 established 4002-9002", lost,
		},
		"a hole that was acknowledged before": {
			[]capture.Packet{sent(0, invite), answered(n+50, ""), sent(n+50, bye)}, "1 offered 4002-0, 3 hung up by radio", lost,
		},
		"a hole that lasts": {
			[]capture.Packet{sent(0, invite), sent(n+50, bye), late}, "1 offered 4002-0, 3 hung up by radio", lost,
		},
		"a hole at the end": {[]capture.Packet{sent(0, invite), sent(n+50, bye)}, "1 offered 4002-0", "follows a missing segment"},
		"snapped":           {[]capture.Packet{snapped, sent(len(options), invite)}, "2 offered 4002-0", "snap length"},
		"a huge body": {
			[]capture.Packet{sent(0, "SIP/2.0 200 OK\r\ni: x\r\nCSeq: 1 BYE\r\nl: 2000000000\r\n\r\n"+invite)}, "1 offered 4002-0", "64 KiB",
		},
		"endless headers": {
			[]capture.Packet{sent(0, "SIP/2.0 200 OK\r\n"+strings.Repeat("a: b\r\n", 20_000)+invite)}, "1 offered 4002-0", "64 KiB",
		},
		"TLS": {[]capture.Packet{tls}, "", "TLS"},
	} {
		got := overTCP(c.packets...)
		if warnings := strings.Join(got.Warnings(), ""); got.story() != c.want || !strings.Contains(warnings, c.warning) || c.warning == "" && warnings != "" {
			t.Errorf("%s: got %s, %q", name, got.story(), warnings)
		}
	}
}

func TestStreamsAreBounded(t *testing.T) {
	got := new(tap)
	for i, p := range append(slices.Repeat([]capture.Packet{sent(0, "SIP/2.0 200 OK\r\n"+strings.Repeat("x", 60_000))}, 300),
		slices.Repeat([]capture.Packet{syn()}, maxStreams+1)...) {
		p.Source = netip.AddrPortFrom(proxy.Addr(), uint16(i))
		got.packet(p)
		if got.streams.octets > maxBuffers || len(got.streams.flows.entries) > maxStreams {
			t.Fatalf("%d octets in %d streams", got.streams.octets, len(got.streams.flows.entries))
		}
	}
	got.packet(sent(0, invite))
	if len(got.heard) != 1 || got.streams.octets != 0 || len(got.Warnings()) != 1 {
		t.Errorf("got %s, %q, with %d octets held", got.story(), got.Warnings(), got.streams.octets)
	}
}

// FuzzStream checks that the size of the segments makes no difference.
func FuzzStream(f *testing.F) {
	f.Add(invite+accepted+bye, uint8(0))
	f.Add("tail"+invite+"\r\n\r\n"+strings.ReplaceAll(bye, "\r", ""), uint8(6))
	f.Fuzz(func(t *testing.T, text string, size uint8) {
		whole := overTCP(syn(), sent(0, text))
		pieces := overTCP(syn())
		for at := 0; at < len(text); at += int(size) + 1 {
			pieces.packet(sent(at, text[at:min(at+int(size)+1, len(text))]))
		}
		if len(text) < maxMessage && !slices.EqualFunc(whole.heard, pieces.heard, func(a, b Event) bool { return a.Kind == b.Kind && sameTerms(a.Leg, b.Leg) }) {
			t.Fatalf("whole: %s; in pieces: %s", whole.story(), pieces.story())
		}
	})
}
