package node_test

import (
	"fmt"
	"net"
	"net/netip"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
)

var lastSSRC atomic.Uint32

// peer is a radio's two sockets with no rules of its own, so that a test can send anything.
type peer struct {
	tb           testing.TB
	name         events.ParticipantID
	ssrc         mcpt.SSRC
	floor, media *net.UDPConn
	api.Admission

	received [][]byte // every floor datagram so far
}

func socket(tb testing.TB, ip string) *net.UDPConn {
	tb.Helper()
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(ip)})
	testkit.Must(tb, err)
	tb.Cleanup(func() { conn.Close() })
	return conn
}

func addressOf(conn *net.UDPConn) netip.AddrPort {
	return netip.MustParseAddrPort(conn.LocalAddr().String())
}

func newPeer(tb testing.TB, name events.ParticipantID, ip string) *peer {
	tb.Helper()
	return &peer{tb: tb, name: name, ssrc: mcpt.SSRC(0x1000 + lastSSRC.Add(1)), floor: socket(tb, ip), media: socket(tb, ip)}
}

// twin returns the same sockets under another SSRC, for a second call.
func (p *peer) twin() *peer {
	return &peer{tb: p.tb, name: p.name, ssrc: mcpt.SSRC(0x1000 + lastSSRC.Add(1)), floor: p.floor, media: p.media}
}

func (p *peer) user() mcpt.URI { return mcpt.URI("sip:" + p.name + "@example.test") }

// join adds a radio that can queue and ask for any priority.
func (c call) join(name events.ParticipantID, adjust ...func(*api.Join)) *peer {
	c.tb.Helper()
	p := newPeer(c.tb, name, c.radios)
	testkit.Must(c.tb, c.admit(p, adjust...))
	return p
}

func (c call) admit(p *peer, adjust ...func(*api.Join)) (err error) {
	join := api.Join{
		ID: p.name, User: p.user(), FloorAddr: addressOf(p.floor), MediaAddr: addressOf(p.media),
		SSRC: &p.ssrc, Queueing: true, MaxPriority: new(mcpt.Priority(255)),
	}
	for _, change := range adjust {
		change(&join)
	}
	p.Admission, err = c.Join(c.ctx, c.id, join)
	return err
}

func (p *peer) offer(fmtp, audio string) string {
	return fmt.Sprintf("v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 %v\r\nt=0 0\r\nm=audio %d RTP/AVP 0\r\n%s"+
		"m=application %d udp MCPTT\r\na=fmtp:MCPTT %s\r\n",
		addressOf(p.media).Addr(), addressOf(p.media).Port(), audio, addressOf(p.floor).Port(), fmtp)
}

// offering joins with SDP in place of the plain settings.
func offering(sdp string) func(*api.Join) {
	return func(j *api.Join) { *j = api.Join{ID: j.ID, User: j.User, SDP: sdp, MaxPriority: new(mcpt.Priority(5))} }
}

func (p *peer) encode(message mcpt.Message) []byte {
	p.tb.Helper()
	message.SSRC = p.ssrc
	packet, err := message.Marshal()
	testkit.Must(p.tb, err)
	return packet
}

func (p *peer) write(conn *net.UDPConn, datagram []byte, to netip.AddrPort) {
	p.tb.Helper()
	_, err := conn.WriteToUDPAddrPort(datagram, to)
	testkit.Must(p.tb, err)
}

func (p *peer) sendRaw(datagram []byte)   { p.write(p.floor, datagram, p.FloorAddr) }
func (p *peer) send(message mcpt.Message) { p.sendRaw(p.encode(message)) }
func (p *peer) release()                  { p.send(mcpt.Message{Type: mcpt.Release}) }

// request asks for the floor, and returns the answer, which must be of the given type.
func (p *peer) request(priority mcpt.Priority, want mcpt.Type) mcpt.Message {
	p.tb.Helper()
	p.send(mcpt.Message{Type: mcpt.Request, Priority: mcpt.Some(priority)})
	return p.expect(want)
}

func (p *peer) read(conn *net.UDPConn, what string) []byte {
	p.tb.Helper()
	testkit.Must(p.tb, conn.SetReadDeadline(time.Now().Add(patience)))
	buffer := make([]byte, 2048)
	n, err := conn.Read(buffer)
	if err != nil {
		p.tb.Fatalf("%s got no %v: %v", p.name, what, err)
	}
	return buffer[:n]
}

// next returns the next floor message.
func (p *peer) next() mcpt.Message {
	p.tb.Helper()
	datagram := p.read(p.floor, "floor message")
	p.received = append(p.received, datagram)
	message, err := mcpt.Unmarshal(datagram)
	testkit.Must(p.tb, err)
	return message
}

// expect returns the next message of a type. Only announcements may come before it.
func (p *peer) expect(want mcpt.Type) mcpt.Message {
	p.tb.Helper()
	for {
		switch message := p.next(); message.Type {
		case want:
			return message
		case mcpt.Idle, mcpt.Taken, mcpt.ReleaseMultiTalker:
		default:
			p.tb.Fatalf("%s got %v, and expected %v", p.name, message, want)
		}
	}
}

// say sends one RTP packet. With no words it is a keep-alive.
func (p *peer) say(words string) {
	p.tb.Helper()
	packet, err := (&rtp.Packet{Header: rtp.Header{Version: 2, SSRC: uint32(p.ssrc)}, Payload: []byte(words)}).Marshal()
	testkit.Must(p.tb, err)
	p.write(p.media, packet, p.MediaAddr)
}

// hears checks the very next voice packet. The relay keeps order, so this also
// shows that nothing sent before those words was relayed.
func (p *peer) hears(words string) {
	p.tb.Helper()
	var packet rtp.Packet
	testkit.Must(p.tb, packet.Unmarshal(p.read(p.media, "voice")))
	equal(p.tb, string(p.name)+" heard", string(packet.Payload), words)
}
