package capture

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"encoding/hex"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/floorlog/floorlog/events"
)

// The tests assemble their frames and files by hand, so that they share no code with the reader.

var (
	radio, server   = netip.MustParseAddrPort("192.0.2.1:4000"), netip.MustParseAddrPort("192.0.2.2:5000")
	radio6, server6 = netip.MustParseAddrPort("[2001:db8::1]:4000"), netip.MustParseAddrPort("[2001:db8::2]:5000")
	start           = events.At(time.Date(2026, 3, 1, 14, 2, 7, 0, time.UTC))
	little, big     = binary.AppendByteOrder(binary.LittleEndian), binary.AppendByteOrder(binary.BigEndian)
)

func after(d time.Duration) events.Time { return start.Add(events.Duration(d)) }

// pack joins numbers, octets and strings of hexadecimal digits.
func pack(order binary.AppendByteOrder, fields ...any) (b []byte) {
	for _, field := range fields {
		switch f := field.(type) {
		case byte:
			b = append(b, f)
		case uint16:
			b = order.AppendUint16(b, f)
		case uint32:
			b = order.AppendUint32(b, f)
		case uint64:
			b = order.AppendUint64(b, f)
		case []byte:
			b = append(b, f...)
		default:
			octets, err := hex.DecodeString(strings.ReplaceAll(f.(string), " ", ""))
			if err != nil {
				panic(err)
			}
			b = append(b, octets...)
		}
	}
	return b
}

func wire(fields ...any) []byte { return pack(big, fields...) }

func udpTo(port uint16, payload []byte) []byte {
	return wire(radio.Port(), port, uint16(8+len(payload)), "0000", payload)
}

func voice(text string) []byte { return udpTo(server.Port(), []byte(text)) }

type v4 struct {
	id, place uint16
	hops      byte // taken so far
}

func (h v4) carry(next Protocol, body []byte) []byte {
	return wire("4500", uint16(20+len(body)), h.id, h.place, 64-h.hops, byte(next), "0000",
		radio.Addr().AsSlice(), server.Addr().AsSlice(), body)
}

func v6(next Protocol, body []byte) []byte {
	return wire("60000000", uint16(len(body)), byte(next), "40", radio6.Addr().AsSlice(), server6.Addr().AsSlice(), body)
}

const macs = "020000000002 020000000001"

func overEthernet(ip []byte) []byte {
	frame := wire(macs, map[byte]uint16{4: etherIPv4, 6: etherIPv6}[ip[0]>>4], ip)
	return append(frame, make([]byte, max(60-len(frame), 0))...)
}

func overGTP(ip []byte) []byte {
	return v4{}.carry(UDP, udpTo(gtpPort, wire("30ff", uint16(len(ip)), "00000007", ip)))
}

// frame is a record to be written.
type frame struct {
	tap  uint32
	at   time.Duration
	data []byte
	cut  int
}

func (f frame) kept() []byte { return f.data[:len(f.data)-f.cut] }

func frames(data ...[]byte) (list []frame) {
	for i, d := range data {
		list = append(list, frame{at: time.Duration(i) * time.Millisecond, data: d})
	}
	return list
}

func pcapHeader(order binary.AppendByteOrder, magic uint32, link linkType) []byte {
	return pack(order, magic, uint16(2), uint16(4), uint64(0), uint32(65535), uint32(link))
}

func pcapOf(link linkType, list ...frame) []byte {
	b := pcapHeader(little, 0xa1b2c3d4, link)
	for _, f := range list {
		at := after(f.at)
		b = append(b, pack(little, uint32(at/1e9), uint32(at%1e9/1e3), uint32(len(f.kept())), uint32(len(f.data)), f.kept())...)
	}
	return b
}

// ng writes the blocks of pcapng.
type ng struct{ binary.AppendByteOrder }

func (o ng) block(kind uint32, fields ...any) []byte {
	body := pack(o, fields...)
	body = append(body, make([]byte, -len(body)&3)...)
	return pack(o, kind, uint32(len(body)+12), body, uint32(len(body)+12))
}

func (o ng) section() []byte {
	return o.block(sectionBlock, uint32(byteOrderMagic), uint16(1), uint16(0), ^uint64(0))
}

func (o ng) tap(link linkType, snap uint32, options ...any) []byte {
	return o.block(interfaceBlock, uint16(link), "0000", snap, pack(o, options...))
}

func (o ng) packet(ticks uint64, f frame) []byte {
	return o.block(enhancedBlock, f.tap, uint32(ticks>>32), uint32(ticks), uint32(len(f.kept())), uint32(len(f.data)), f.kept())
}

// pcapngOf has two interfaces of one link type.
func pcapngOf(link linkType, list ...frame) []byte {
	o := ng{little}
	b := slices.Concat(o.section(), o.tap(link, 0), o.tap(link, 0))
	for _, f := range list {
		b = append(b, o.packet(uint64(after(f.at)/1e3), f)...)
	}
	return b
}

func zipped(b []byte) []byte {
	var out bytes.Buffer
	z := gzip.NewWriter(&out)
	_, _ = z.Write(b) // a bytes.Buffer cannot fail
	_ = z.Close()
	return out.Bytes()
}

// drain reads a file as far as it goes, and checks that every frame is accounted for.
func drain(t testing.TB, file []byte) (packets []Packet, s Summary, failure error) {
	t.Helper()
	r, err := NewReader(bytes.NewReader(file))
	if err != nil {
		return nil, s, err
	}
	for p, err := range r.Packets() {
		failure = err
		if err == nil {
			packets = append(packets, *p)
			packets[len(packets)-1].Payload = bytes.Clone(p.Payload)
		}
	}
	s = r.Summary()
	total := s.Packets + s.Fragments
	for _, n := range s.Skipped {
		total += n
	}
	if total != s.Read || s.Packets != uint64(len(packets)) || s.Skipped[held] > 0 {
		t.Fatalf("%d packets, but the summary is %+v", len(packets), s)
	}
	return packets, s, failure
}

func read(t testing.TB, file []byte) ([]Packet, Summary) {
	t.Helper()
	packets, s, err := drain(t, file)
	if err != nil {
		t.Fatal(err)
	}
	return packets, s
}
