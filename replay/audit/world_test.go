package audit_test

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/replay/audit"
	"github.com/floorlog/floorlog/replay/capture"
)

const (
	ms    = events.Duration(time.Millisecond)
	epoch = events.Time(1_800_000_000 * time.Second)
)

// datagram is one frame of a capture that a test makes.
type datagram struct {
	at       events.Time
	from, to netip.AddrPort
	data     []byte
	logged   bool // an export would hold it
}

func write(t testing.TB, datagrams []datagram) []byte {
	t.Helper()
	var file bytes.Buffer
	w := capture.NewWriter(&file)
	for _, d := range datagrams {
		if err := w.WriteUDP(d.at, d.from, d.to, d.data, ""); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func run(t testing.TB, datagrams []datagram, options audit.Options) *audit.Result {
	t.Helper()
	result, err := audit.Run(t.Context(), bytes.NewReader(write(t, datagrams)), options)
	if err != nil {
		t.Fatal(err)
	}
	checkAccounts(t, result)
	return result
}

func checkAccounts(t testing.TB, result *audit.Result) {
	t.Helper()
	total := result.Frames.Used
	for _, n := range result.Frames.Skipped {
		total += n
	}
	if total != result.Frames.Read {
		t.Errorf("frames do not add up: %+v", result.Frames)
	}
}

func encode(m mcpt.Message) []byte {
	packet, err := m.Marshal()
	if err != nil {
		panic(err)
	}
	return packet
}

func rtp(ssrc mcpt.SSRC, sequence uint16, payload int) []byte {
	packet := make([]byte, 12+payload)
	packet[0] = 0x80
	binary.BigEndian.PutUint16(packet[2:], sequence)
	binary.BigEndian.PutUint32(packet[8:], uint32(ssrc))
	return packet
}

// host is the addresses of a radio or a server.
type host struct{ sip, floor, media netip.AddrPort }

func hostAt(ip string, port uint16) host {
	address := netip.MustParseAddr(ip)
	return host{netip.AddrPortFrom(address, port), netip.AddrPortFrom(address, port+1), netip.AddrPortFrom(address, port+2)}
}

// dialog is a radio's SIP dialog with a server.
type dialog struct {
	id, user, group string
	radio, server   host
}

func (d *dialog) message(at events.Time, start, method string, from, to host, fmtp string) datagram {
	body := ""
	if method == "INVITE" {
		body = fmt.Sprintf("v=0\r\no=- 1 1 IN IP4 %[1]v\r\ns=-\r\nc=IN IP4 %[1]v\r\nt=0 0\r\nm=audio %d RTP/AVP 0\r\nm=application %d udp MCPTT\r\na=fmtp:MCPTT %s\r\n",
			from.floor.Addr(), from.media.Port(), from.floor.Port(), fmtp)
	}
	tag := ";tag=s"
	sequence := 1
	if method == "BYE" {
		sequence = 2
	} else if from == d.radio {
		tag = ""
	}
	text := fmt.Sprintf("%s\r\nVia: SIP/2.0/UDP %v;branch=z9hG4bK%s%s\r\nFrom: <%s>;tag=r\r\nTo: <%s>%s\r\nCall-ID: %[3]s\r\nCSeq: %[8]d %[4]s\r\n"+
		"Content-Type: application/sdp\r\nContent-Length: %[9]d\r\n\r\n%[10]s", start, d.radio.sip, d.id, method, d.user, d.group, tag, sequence, len(body), body)
	return datagram{at: at, from: from.sip, to: to.sip, data: []byte(text)}
}

func (d *dialog) invite(at events.Time, fmtp string) []datagram {
	return []datagram{
		d.message(at, "INVITE "+d.group+" SIP/2.0", "INVITE", d.radio, d.server, fmtp),
		d.message(at, "SIP/2.0 200 OK", "INVITE", d.server, d.radio, fmtp),
	}
}

func (d *dialog) bye(at events.Time) datagram {
	return d.message(at, "BYE "+d.group+" SIP/2.0", "BYE", d.radio, d.server, "")
}

// world runs floorlog's own engine behind a model of its gateway, and taps the wire.
type world struct {
	*rand.Rand
	now     events.Time
	agenda  []task
	tap     []datagram
	signals []datagram
	servers []*server
	latency events.Duration
}

type task struct {
	at events.Time
	do func()
}

func (w *world) after(d events.Duration, do func()) {
	at := w.now.Add(d)
	i, _ := slices.BinarySearchFunc(w.agenda, at+1, func(t task, at events.Time) int { return cmp.Compare(t.at, at) })
	w.agenda = slices.Insert(w.agenda, i, task{at, do})
}

func (w *world) runUntil(end events.Time) {
	for len(w.agenda) > 0 && w.agenda[0].at <= end {
		next := w.agenda[0]
		w.agenda = w.agenda[1:]
		w.now = max(w.now+1000, next.at)
		next.do()
	}
}

func (w *world) between(least, most events.Duration) events.Duration {
	return least + events.Duration(w.Int64N(int64(most-least)+1))
}

func (w *world) chance(percent int) bool { return w.IntN(100) < percent }

func (w *world) put(from, to netip.AddrPort, data []byte, logged bool) int {
	w.now += 1000
	w.tap = append(w.tap, datagram{w.now, from, to, data, logged})
	return len(w.tap) - 1
}

// server is one call on a node.
type server struct {
	*world
	host
	decided, released call.State // as the engine has it, and as the gateway has been told
	busyUntil         events.Time
	down              bool
	lastVoice         map[events.Party]events.Time
	reported          map[events.ParticipantID]events.Time
	radios            map[events.ParticipantID]*radio
	peer              *server // the other side of a temporary group
	grants            []mcpt.URI
	dialogs           int
}

func (w *world) newServer(at host, settings events.Call) *server {
	s := &server{
		world: w, host: at, lastVoice: map[events.Party]events.Time{},
		reported: map[events.ParticipantID]events.Time{}, radios: map[events.ParticipantID]*radio{},
	}
	if !s.post(events.Event{Created: &events.Created{Call: settings, SSRC: mcpt.SSRC(w.Uint32()), FloorAddr: at.floor, MediaAddr: at.media}}) {
		panic(settings.Validate())
	}
	w.servers = append(w.servers, s)
	return s
}

// post decides an event at once, and releases its decisions once the log would have it.
func (s *server) post(e events.Event) bool {
	e.At = s.now
	next, decisions, err := fold.Decide(s.decided, e)
	if err != nil || s.down {
		return false
	}
	s.decided = next
	s.busyUntil = max(s.busyUntil, s.now.Add(s.between(s.latency/2, s.latency)))
	s.after(s.busyUntil.Sub(s.now), func() {
		for _, t := range next.Floor.Talkers {
			if was := s.released.Floor.Talker(t.Party); was == nil || was.Since != t.Since {
				s.grants = append(s.grants, cmp.Or(t.User, next.Roster.Find(t.Party.Participant).User))
			}
		}
		s.released = next
		for _, d := range decisions {
			if d.Start != nil {
				s.arm(*d.Start, d.Start.Deadline)
			}
			if d.Send != nil {
				for m := range next.Roster.Recipients(d.Send) {
					s.send(m, m.Wire(d.Send.Packet))
				}
			}
		}
	})
	return true
}

func (s *server) arm(timer events.Running, due events.Time) {
	s.after(max(0, due.Sub(s.now)), func() {
		quiet := s.lastVoice[timer.Party].Add(s.decided.Config().Timers.Of(timer.Name))
		switch {
		case !slices.Contains(s.decided.Timers, timer):
		case s.down:
			s.arm(timer, s.now.Add(50*ms))
		case timer.Name.FollowsVoice() && quiet > s.now:
			s.arm(timer, quiet)
		default:
			s.post(events.Event{Expired: &timer})
		}
	})
}

func (s *server) send(to *call.Member, packet events.Packet) {
	tapped := s.put(s.floor, to.FloorAddr, packet, true)
	if to.Role != events.Radio {
		s.peer.receive("peer", s.floor, packet, tapped)
	} else if r := s.radios[to.ID]; r != nil {
		s.after(s.between(ms, 30*ms), func() { r.hear(packet) })
	}
}

func (s *server) receive(from events.ParticipantID, source netip.AddrPort, data []byte, tapped int) {
	for packet := range mcpt.Split(data) {
		if s.post(events.Event{Message: &events.Message{From: from, Source: source, Packet: packet}}) {
			s.tap[tapped].logged = true
		}
	}
}

func (s *server) relay(from events.ParticipantID, source netip.AddrPort, ssrc mcpt.SSRC, packet []byte, tapped int) {
	if s.down {
		return
	}
	route := s.released.Relay().Find(from, ssrc)
	if route != nil {
		for _, m := range route.To {
			if !route.Reaches(m, ssrc) {
				continue
			}
			if copied := s.put(s.media, m.MediaAddr, packet, false); m.Role != events.Radio {
				s.peer.relay("peer", s.media, ssrc, packet, copied)
			}
		}
		if route.Talker != nil {
			s.lastVoice[route.Talker.Party] = s.now
		}
	}
	if (route == nil || route.Watched) && s.now.Sub(s.reported[from]) >= 50*ms {
		s.reported[from] = s.now
		if s.post(events.Event{Media: &events.Media{From: from, Source: source, SSRC: ssrc}}) {
			s.tap[tapped].logged = true
		}
	}
}

// restart takes the node away for a while. Decisions that it has already logged are still sent.
func (s *server) restart() {
	if s.down {
		return
	}
	s.down = true
	s.after(s.between(100*ms, 1500*ms), func() {
		s.down = false
		s.post(events.Event{Resumed: &events.Resumed{}})
	})
}

// link makes s a constituent group of a temporary one.
func (s *server) link(controlling *server) {
	s.peer, controlling.peer = controlling, s
	for _, side := range []struct {
		*server
		role events.Role
	}{{s, events.Controlling}, {controlling, events.NonControlling}} {
		side.post(events.Event{Joined: &events.Joined{Participant: events.Participant{
			ID: "peer", User: "sip:peer@example.test", Role: side.role, Hears: events.HearsBoth, Queueing: true, MaxPriority: new(mcpt.Priority(255)),
			FloorAddr: side.peer.floor, MediaAddr: side.peer.media, SpareSSRC: mcpt.SSRC(s.Uint32()),
		}}})
	}
}
