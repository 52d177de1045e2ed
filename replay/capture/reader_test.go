package capture

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/floorlog/floorlog/events"
)

var hello = v4{}.carry(UDP, voice("hello"))

func TestTimes(t *testing.T) {
	seconds := uint32(start / 1e9)
	size := uint32(len(hello))
	classic := func(o ng, magic, fraction uint32, extra string) []byte {
		return pack(o, pcapHeader(o, magic, linkRaw), seconds, fraction, size, size, extra, hello)
	}
	next := func(o ng, ticks uint64, options ...any) []byte {
		return slices.Concat(o.section(), o.tap(linkRaw, 0, options...), o.packet(ticks, frame{data: hello}))
	}
	resolution := func(o ng, value string) []byte { return pack(o, uint16(optionResolution), uint16(1), value, "000000") }
	for _, o := range []ng{{little}, {big}} {
		for name, c := range map[string]struct {
			file []byte
			want time.Duration
		}{
			"microseconds":   {classic(o, 0xa1b2c3d4, 7, ""), 7000},
			"nanoseconds":    {classic(o, 0xa1b23c4d, 7, ""), 7},
			"modified":       {classic(o, 0xa1b2cd34, 7, "0000000000000000"), 7000},
			"gzip":           {zipped(classic(o, 0xa1b23c4d, 7, "")), 7},
			"pcapng":         {next(o, uint64(start/1e3)+7), 7000},
			"pcapng, 10^-9":  {next(o, uint64(start)+7, resolution(o, "09")), 7},
			"pcapng, 2^-20":  {next(o, uint64(seconds)<<20|3<<18, resolution(o, "94")), 750 * time.Millisecond},
			"pcapng, offset": {next(o, 7000, resolution(o, "0c"), uint16(optionOffset), uint16(8), uint64(seconds)), 7},
		} {
			if got, _ := read(t, c.file); len(got) != 1 || got[0].At != after(c.want) || string(got[0].Payload) != "hello" {
				t.Errorf("%s, %v: got %+v, want a packet at %d", name, o, got, after(c.want))
			}
		}
	}
}

// sections has both byte orders, three link types and every kind of packet block.
func sections() []byte {
	a := ng{little}
	b := ng{big}
	ticks := uint64(start / 1e3)
	ip := func(text string) []byte { return v4{}.carry(UDP, voice(text)) }
	return slices.Concat(
		a.section(), a.tap(linkEthernet, 0), a.block(0xbad, "01020304"), a.tap(linkRaw, 0),
		a.packet(ticks, frame{tap: 1, data: ip("one")}),
		a.packet(ticks+1, frame{data: overEthernet(ip("two"))}),
		b.section(), b.tap(linkNull, 37), b.block(5, make([]byte, 12)),
		b.block(obsoleteBlock, uint16(0), uint16(9), uint32(ticks>>32), uint32(ticks+2), uint32(37), uint32(37), "00000002", ip("three")),
		b.block(simpleBlock, uint32(40), "00000002", ip("fourteen")[:33]),
	)
}

func TestSectionsAndBlocks(t *testing.T) {
	got, s := read(t, sections())
	want := []struct {
		text    string
		at      time.Duration
		missing int
	}{{"one", 0, 0}, {"two", 1000, 0}, {"three", 2000, 0}, {"fourt", 2000, 3}}
	if len(got) != len(want) || len(s.Warnings) != 1 || !strings.Contains(s.Warnings[0], "snap length") {
		t.Fatalf("got %+v, %+v", got, s)
	}
	for i, w := range want {
		if p := got[i]; p.Frame != Frame(i+1) || string(p.Payload) != w.text || p.At != after(w.at) || p.Missing != w.missing {
			t.Errorf("got %+v, want %+v", p, w)
		}
	}
}

func TestCutAnywhere(t *testing.T) {
	list := frames(hello, v4{}.carry(UDP, voice("again")))
	for name, c := range map[string]struct {
		file       []byte
		boundaries int // places after the header at which the file could have ended
	}{"pcap": {pcapOf(linkRaw, list...), 2}, "pcapng": {sections(), 10}, "gzip": {zipped(pcapOf(linkRaw, list...)), 0}} {
		whole, _ := read(t, c.file)
		quiet := 0
		most := 0
		for n := range len(c.file) {
			got, s, err := drain(t, c.file[:n])
			switch {
			case errors.Is(err, ErrNotCapture) && most == 0:
			case err != nil || len(got) < most:
				t.Fatalf("%s cut at %d: %d packets, %v", name, n, len(got), err)
			case !strings.Contains(strings.Join(s.Warnings, ""), "cut short"):
				quiet++
			}
			most = len(got)
		}
		if quiet != c.boundaries || most < len(whole)-1 {
			t.Errorf("%s: %d cuts gave no warning, want %d; the last gave %d of %d packets", name, quiet, c.boundaries, most, len(whole))
		}
	}
}

func TestRefusals(t *testing.T) {
	o := ng{little}
	head := slices.Concat(o.section(), o.tap(linkRaw, 0), o.packet(0, frame{data: hello}))
	for want, file := range map[string][]byte{
		"it is empty":                         nil,
		"capture: it begins with 23 20 43 61": []byte("# Captures"),
		"it begins with 1f 8b":                zipped(zipped(pcapOf(linkRaw))),
		"for its byte order":                  wire("0a0d0d0a 0000001c 00000000"),
		"pcap version 3":                      wire("a1b2c3d4 0003", make([]byte, 18)),
		"pcapng version 2":                    o.block(sectionBlock, uint32(byteOrderMagic), uint16(2), uint16(0), uint64(0)),
		"frame 1: a record claims 4294967295": wire(pcapOf(linkRaw, frames(hello)...), uint64(0), ^uint64(0)),
		"0x6 claims 4294967292 octets":        pack(o, head, uint32(6), ^uint32(3), uint32(0)),
		"0xbad claims 33554432 octets":        pack(o, head, uint32(0xbad), uint32(32<<20), uint32(0)),
		"cannot be 0 octets":                  pack(o, head, uint32(0xbad), uint64(0)),
		"cannot be 16 octets":                 pack(o, head, o.block(enhancedBlock, uint32(0))),
		"length 12 but ends with 16":          pack(o, head, uint32(0xbad), uint32(12), uint32(16)),
		"names interface 0":                   pack(o, head, o.section(), o.packet(0, frame{data: hello})),
		"99 octets in a block":                pack(o, head, o.block(enhancedBlock, make([]byte, 12), uint32(99), uint32(99))),
		"overruns its block":                  pack(o, head, o.tap(linkRaw, 0, uint16(2), uint16(99))),
		"too fine":                            pack(o, head, o.tap(linkRaw, 0, uint16(optionResolution), uint16(1), "c0")),
		"more than 4096 interfaces":           pack(o, head, bytes.Repeat(o.tap(linkRaw, 0), maxInterfaces)),
		"expands more than": wire(zipped(head),
			bytes.Repeat(zipped(o.block(0xbad, make([]byte, 1<<20))), 10_000)), // 10 GB
	} {
		if _, _, err := drain(t, file); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestPipe(t *testing.T) {
	broken := errors.New("broken pipe")
	r, err := NewReader(iotest.OneByteReader(io.MultiReader(bytes.NewReader(sections()), iotest.ErrReader(broken))))
	if err != nil {
		t.Fatal(err)
	}
	// Each loop stops after one packet, and the next goes on from there.
	for want := Frame(1); want <= 5; want++ {
		var got *Packet
		for got, err = range r.Packets() {
			break
		}
		if want < 5 && (got == nil || got.Frame != want) || want == 5 && !errors.Is(err, broken) {
			t.Fatalf("read %d: got %+v, %v", want, got, err)
		}
	}
}

func TestWarnings(t *testing.T) {
	o := ng{little}
	_, s := read(t, slices.Concat(o.section(), o.tap(linkRaw, 0), o.tap(147, 0),
		o.packet(9e6, frame{data: hello}), o.packet(0, frame{tap: 1}), o.packet(0, frame{tap: 1}),
		o.packet(5e6, frame{data: hello}), o.packet(1e6, frame{data: hello})))
	if len(s.Warnings) != 2 || !strings.Contains(s.Warnings[0], "link type 147") || !strings.Contains(s.Warnings[1], "order of time, first at frame 4") {
		t.Errorf("got %q", s.Warnings)
	}
}

// traffic is voice as a busy server sees it: no two packets alike, 20 µs apart.
func traffic(n int, wrap func([]byte) []byte) []frame {
	list := make([]frame, n)
	for i := range list {
		rtp := wire("8060", uint16(i), uint32(i), "00000001", make([]byte, 160))
		list[i] = frame{at: time.Duration(i) * 20 * time.Microsecond, data: wrap(v4{id: uint16(i)}.carry(UDP, udpTo(5000, rtp)))}
	}
	return list
}

func count(t testing.TB, file []byte) (n int, last events.Time) {
	r, err := NewReader(bytes.NewReader(file))
	if err != nil {
		t.Fatal(err)
	}
	for p, err := range r.Packets() {
		if err != nil {
			t.Fatal(err)
		}
		n++
		last = p.At
	}
	return n, last
}

func tunnelled(ip []byte) []byte { return overEthernet(overGTP(ip)) }

func TestNoAllocationPerPacket(t *testing.T) {
	list := traffic(5000, tunnelled)
	for _, file := range [][]byte{pcapOf(linkEthernet, list...), pcapngOf(linkEthernet, list...)} {
		allocations := testing.AllocsPerRun(2, func() {
			if n, last := count(t, file); n != len(list) || last != after(list[n-1].at) {
				t.Fatalf("got %d packets, the last at %d", n, last)
			}
		})
		if allocations > 50 {
			t.Errorf("%v allocations for %d packets", allocations, len(list))
		}
	}
}

func BenchmarkReader(b *testing.B) {
	const packets = 200_000
	plain := traffic(packets, overEthernet)
	for _, c := range []struct {
		name string
		file []byte
	}{
		{"pcap", pcapOf(linkEthernet, plain...)},
		{"pcapng", pcapngOf(linkEthernet, plain...)},
		{"GTP-U", pcapOf(linkEthernet, traffic(packets, tunnelled)...)},
	} {
		b.Run(c.name, func(b *testing.B) {
			b.SetBytes(int64(len(c.file)))
			b.ReportAllocs()
			for b.Loop() {
				if n, _ := count(b, c.file); n != packets {
					b.Fatalf("got %d packets", n)
				}
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*packets), "ns/packet")
		})
	}
}

func FuzzReader(f *testing.F) {
	f.Add(sections())
	f.Add(zipped(sections()))
	f.Add(pcapOf(linkRaw, frames(split(1, voice(long), 16)...)...))
	for _, e := range encapsulations() {
		f.Add(pcapOf(e.link, frames(e.data)...))
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		packets, s, _ := drain(t, file)
		for i, p := range packets {
			if i > 0 && p.Frame <= packets[i-1].Frame || uint64(p.Frame) > s.Read || !p.Source.IsValid() || p.Missing < 0 {
				t.Fatalf("packet %d of %+v is %+v", i, s, p)
			}
		}
	})
}
