package radio_test

import (
	"context"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/radio"
)

// patience is only ever spent by a test that fails.
const patience = 10 * time.Second

// peer is a scripted server on loopback, with the radio that it serves.
type peer struct {
	t            *testing.T
	floor, media *net.UDPConn
	radio        *radio.Radio
}

// newPeer makes a radio that repeats nothing unless the test sets a timer.
func newPeer(t *testing.T, ip string, timers radio.Timers) *peer {
	t.Helper()
	p := &peer{t: t, floor: socket(t, ip), media: socket(t, ip)}
	for _, length := range []*time.Duration{&timers.T100, &timers.T101, &timers.T103, &timers.T104, &timers.T132, &timers.T134} {
		if *length == 0 {
			*length = time.Hour
		}
	}
	r, err := radio.Listen(radio.Config{
		User: "sip:ann@example.test", SSRC: 0xa, Priority: 5, Timers: timers,
		ListenFloor: netip.AddrPortFrom(netip.MustParseAddr(ip), 0),
	})
	testkit.Must(t, err)
	t.Cleanup(func() { testkit.Must(t, r.Close()) })
	p.radio = r
	return p
}

func joinedPeer(t *testing.T, timers radio.Timers) *peer {
	t.Helper()
	p := newPeer(t, "127.0.0.1", timers)
	p.join(radio.Call{})
	return p
}

func socket(t *testing.T, ip string) *net.UDPConn {
	t.Helper()
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(ip)})
	if err != nil && ip == "::1" {
		t.Skipf("no IPv6 loopback: %v", err)
	}
	testkit.Must(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn
}

func addr(conn *net.UDPConn) netip.AddrPort { return conn.LocalAddr().(*net.UDPAddr).AddrPort() }

func (p *peer) join(call radio.Call) {
	p.t.Helper()
	call.Floor = addr(p.floor)
	call.Media = addr(p.media)
	testkit.Must(p.t, p.radio.Join(call))
}

func (p *peer) write(from *net.UDPConn, to netip.AddrPort, data []byte) {
	p.t.Helper()
	_, err := from.WriteToUDPAddrPort(data, to)
	testkit.Must(p.t, err)
}

func (p *peer) encode(messages ...mcpt.Message) (datagram []byte) {
	p.t.Helper()
	for _, message := range messages {
		packet, err := message.Marshal()
		testkit.Must(p.t, err)
		datagram = append(datagram, packet...)
	}
	return datagram
}

// send sends the messages in one datagram.
func (p *peer) send(messages ...mcpt.Message) {
	p.t.Helper()
	p.write(p.floor, p.radio.FloorAddr(), p.encode(messages...))
}

func (p *peer) speak(from *net.UDPConn, payload string) {
	p.t.Helper()
	data, err := (&rtp.Packet{Header: rtp.Header{Version: 2, SSRC: 0xb}, Payload: []byte(payload)}).Marshal()
	testkit.Must(p.t, err)
	p.write(from, p.radio.MediaAddr(), data)
}

func (p *peer) read(conn *net.UDPConn, wantFrom netip.AddrPort) []byte {
	p.t.Helper()
	testkit.Must(p.t, conn.SetReadDeadline(time.Now().Add(patience)))
	buffer := make([]byte, 1500)
	n, from, err := conn.ReadFromUDPAddrPort(buffer)
	testkit.Must(p.t, err)
	if from != wantFrom {
		p.t.Fatalf("a packet came from %s, want %s", from, wantFrom)
	}
	return buffer[:n]
}

func (p *peer) expect(want string) mcpt.Message {
	p.t.Helper()
	message, err := mcpt.Unmarshal(p.read(p.floor, p.radio.FloorAddr()))
	testkit.Must(p.t, err)
	if message.String() != want {
		p.t.Fatalf("the radio sent %q, want %q", message, want)
	}
	return message
}

func (p *peer) expectVoice() (packet rtp.Packet) {
	p.t.Helper()
	testkit.Must(p.t, packet.Unmarshal(p.read(p.media, p.radio.MediaAddr())))
	return packet
}

func (p *peer) wait(done func(radio.Status) bool) radio.Status {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.t.Context(), patience)
	defer cancel()
	status, err := p.radio.Wait(ctx, done)
	if err != nil {
		p.t.Fatalf("%v: %+v", err, status)
	}
	return status
}

func (p *peer) waitIn(state radio.State) radio.Status {
	p.t.Helper()
	return p.wait(func(s radio.Status) bool { return s.State == state })
}

func (p *peer) notice(kind radio.NoticeKind) radio.Notice {
	p.t.Helper()
	for timeout := time.After(patience); ; {
		select {
		case notice := <-p.radio.Notices():
			if notice.Kind == kind {
				return notice
			}
		case <-timeout:
			p.t.Fatalf("no notice %q", kind)
		}
	}
}
