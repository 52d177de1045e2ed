package sim

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// mediaEventGap is the least time between one participant's Media events.
const mediaEventGap = 50 * millisecond

// server holds one call, and does for its machines what the gateway does.
type server struct {
	*world
	config events.Call
	ssrc   mcpt.SSRC
	host   netip.Addr

	state     call.State
	relay     call.Relay // nil until it is needed
	lastVoice map[events.Party]events.Time
	lastMedia map[events.ParticipantID]events.Time

	store

	// A constituent group joins the call above it.
	above *server
	link  linkState
}

func (w *world) newServer(config events.Call) *server {
	s := &server{
		world: w, config: config, ssrc: mcpt.SSRC(w.dice.Uint32()),
		lastVoice: map[events.Party]events.Time{}, lastMedia: map[events.ParticipantID]events.Time{},
	}
	s.host = w.network.attach(s.receive)
	s.log = &callLog{id: config.ID}
	w.servers = append(w.servers, s)
	w.history.logs = append(w.history.logs, s.log)
	s.signal(events.Event{Created: &events.Created{Call: config, SSRC: s.ssrc, FloorAddr: floorAt(s.host), MediaAddr: mediaAt(s.host)}})
	return s
}

// post folds an event, and logs and carries out its decisions if the call takes it.
func (s *server) post(event events.Event) error {
	event.At = s.clock.Now
	next, decisions, err := fold.Decide(s.state, event)
	if err != nil {
		return err
	}
	s.state = next
	s.relay = nil
	step := &logged{Step: events.Step{Event: event, Decisions: decisions}}
	s.record(s.config.ID, entry{step: step})
	s.stirred = s.clock.Now
	s.append(step.Step)
	for _, d := range decisions {
		switch {
		case d.Start != nil:
			s.arm(*d.Start)
		case d.Send != nil:
			for m := range next.Roster.Recipients(d.Send) {
				packet := m.Wire(d.Send.Packet)
				step.sent = append(step.sent, delivery{peer: m.ID, packet: packet, address: m.FloorAt()})
				if !s.doomed {
					s.network.send(s.pathTo(m), m.FloorAt(), datagram{from: floorAt(s.host), packet: packet})
				}
			}
		}
	}
	if s.doomed {
		s.note(s.config.ID, "those messages are never sent")
		s.crash()
	}
	return nil
}

func (s *server) pathTo(m *call.Member) *faults {
	if m.Role == events.Radio {
		return &s.air
	}
	return &s.links
}

// arm keeps a timer. It is never disarmed, so every stopped timer tests that a stale expiry is refused.
func (s *server) arm(run events.Running) { s.wake(run, run.Deadline) }

func (s *server) wake(run events.Running, at events.Time) {
	life := s.epoch
	s.clock.At(at, func() {
		if s.down || s.epoch != life {
			return
		}
		if run.Name.FollowsVoice() && slices.Contains(s.state.Timers, run) {
			if silentAt := s.lastVoice[run.Party].Add(s.config.Timers.Of(run.Name)); silentAt > s.clock.Now {
				s.wake(run, silentAt)
				return
			}
		}
		_ = s.post(events.Event{Expired: &run})
	})
}

func (s *server) receive(d datagram) {
	switch {
	case s.down:
	case d.packet == nil:
		s.receiveVoice(d)
	default:
		ssrc := mcpt.SSRC(binary.BigEndian.Uint32(d.packet[4:]))
		from := s.sender(d.from, (*call.Member).FloorAt, func(m *call.Member) bool {
			return m.NAT && *m.FloorSSRC() == ssrc && m.FloorSource(d.from, s.clock.Now).Accepted()
		})
		if from != nil {
			_ = s.post(events.Event{Message: &events.Message{From: from.ID, Source: d.from, Packet: d.packet}})
		}
	}
}

// sender tries known addresses first, since a controlling function sends voice
// back under the SSRC that a radio behind NAT is awaited by.
func (s *server) sender(source netip.AddrPort, address func(*call.Member) netip.AddrPort, awaited func(*call.Member) bool) *call.Member {
	i := slices.IndexFunc(s.state.Roster, func(m *call.Member) bool { return address(m) == source })
	// A straggler from a server that has left would fix the wrong address until signalling moved the radio.
	if i < 0 && !slices.ContainsFunc(s.servers, func(other *server) bool { return other.host == source.Addr() }) {
		i = slices.IndexFunc(s.state.Roster, awaited)
	}
	if i < 0 {
		return nil
	}
	return s.state.Roster[i]
}

func (s *server) receiveVoice(d datagram) {
	from := s.sender(d.from, (*call.Member).MediaAt, func(m *call.Member) bool {
		return m.NAT && m.SendsAs(d.voice.ssrc) && m.MediaSource(d.from, s.clock.Now).Accepted()
	})
	if from == nil {
		return
	}
	report := from.MediaSource(d.from, s.clock.Now) == call.NewSource
	if !d.voice.keepAlive {
		route := s.forward(from, d.voice)
		report = report || route == nil || route.Watched
	}
	if report && s.clock.Now.Sub(s.lastMedia[from.ID]) >= mediaEventGap {
		s.lastMedia[from.ID] = s.clock.Now
		_ = s.post(events.Event{Media: &events.Media{From: from.ID, Source: d.from, SSRC: d.voice.ssrc, KeepAlive: d.voice.keepAlive}})
	}
}

// forward relays a voice packet, and returns its route if it has one.
func (s *server) forward(from *call.Member, v voice) *call.Route {
	if s.relay == nil {
		s.relay = s.state.Relay()
	}
	seen := &relayed{voice: v, from: from.ID}
	s.record(s.config.ID, entry{relayed: seen})
	route := s.relay.Find(from.ID, v.ssrc)
	if route == nil {
		return nil
	}
	if route.Talker != nil && route.Talker.Party.Participant == from.ID {
		s.lastVoice[route.Talker.Party] = s.clock.Now
	}
	seen.to = make([]events.ParticipantID, 0, len(route.To))
	for _, m := range route.To {
		if route.Reaches(m, v.ssrc) {
			copied := v
			copied.payload = from.Format().Relabel(v.payload, m.Format())
			seen.payloads[len(seen.to)] = copied.payload
			seen.to = append(seen.to, m.ID)
			s.network.send(s.pathTo(m), m.MediaAt(), datagram{from: mediaAt(s.host), voice: copied})
		}
	}
	return route
}
