package udp

import (
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/pion/rtp"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// reportEvery paces the Media events of one participant while the state
// machines have yet to act on the first.
const reportEvery = 50 * time.Millisecond

// moment is a reading of the monotonic clock that fits in an atomic.
type moment = time.Duration

var clockStart = time.Now().Add(-time.Hour) // so that the zero moment is long ago

func now() moment { return time.Since(clockStart) }

// burst is what the relay counts of one grant. None of it is logged packet by packet.
type burst struct {
	since    events.Time
	last     atomic.Int64 // the moment of the latest packet
	packets  atomic.Uint32
	reported atomic.Int64 // the moment of the latest Media event
}

// relay is the media socket's reader. It never waits for the log.
type relay struct {
	*Gateway

	// Reused, so that a packet allocates nothing.
	header  rtp.Header
	targets [maxSpread]netip.AddrPort
}

func (r *relay) receive(packet []byte, source netip.AddrPort) {
	began := now()
	r.take(packet, source)
	r.duty.work(began, now())
}

func (r *relay) take(packet []byte, source netip.AddrPort) {
	voice, valid := r.parse(packet)
	if !valid {
		r.drop(mediaSocket, notRTP)
		return
	}
	ssrc := mcpt.SSRC(r.header.SSRC)
	r.mu.RLock()
	p, why := r.directory.media.find(source, ssrc, anyVoiceSSRC)
	open := p != nil && p.member.MediaOpen()
	r.mu.RUnlock()
	if open && !p.latch(source) {
		p, why = nil, unknownSource
	}
	if p == nil {
		r.drop(mediaSocket, why)
		return
	}
	report := false
	if voice {
		report = r.forward(p, ssrc, packet)
	} else {
		r.drop(mediaSocket, keepAlive)
	}
	if report || open && due(&p.reported) {
		r.post(p.call.id, events.Event{Media: &events.Media{From: p.id, Source: source, SSRC: ssrc, KeepAlive: !voice}})
	}
}

// parse reads the RTP header, and reports whether anything but padding follows it.
func (r *relay) parse(packet []byte) (voice, valid bool) {
	n, err := r.header.Unmarshal(packet)
	// RTCP on the same port reads as one of these payload types (RFC 5761 section 4).
	if err != nil || r.header.Version != 2 || r.header.PayloadType >= 64 && r.header.PayloadType <= 95 {
		return false, false
	}
	rest := len(packet) - n
	return rest > 0 && (!r.header.Padding || int(packet[len(packet)-1]) != rest), true
}

// forward sends a talker's packet to its listeners, untouched. It reports
// whether the state machines should hear of the packet.
func (r *relay) forward(p *port, ssrc mcpt.SSRC, packet []byte) (report bool) {
	c := p.call
	c.routing.RLock() // held while sending, so that no packet follows the message that ends its burst
	defer c.routing.RUnlock()
	route := c.relay.Find(p.id, ssrc)
	if route == nil {
		r.drop(mediaSocket, notPermitted)
		return due(&p.reported)
	}
	// The packet is counted first, so that a Release which follows its hearing finds it counted.
	var b *burst
	if route.Talker != nil && route.Talker.Party.Participant == p.id && r.config.Leased() {
		b = c.bursts[route.Talker.Party]
		b.last.Store(int64(now()))
		b.packets.Add(1)
	}
	if !r.fanOut(route, ssrc, packet) {
		r.drop(mediaSocket, notOwner)
		return false
	}
	return b != nil && route.Watched && due(&b.reported)
}

func (r *relay) fanOut(route *call.Route, ssrc mcpt.SSRC, packet []byte) (leased bool) {
	for listeners := range slices.Chunk(route.To, maxSpread) {
		to := r.targets[:0]
		for _, listener := range listeners {
			if route.Reaches(listener, ssrc) {
				to = append(to, listener.MediaAt())
			}
		}
		if !r.config.Leased() {
			return false
		}
		if failed := r.media.spread(packet, to); failed > 0 {
			r.config.Metrics.SendErrors.Add(float64(failed))
		}
		r.config.Metrics.Relayed.Add(float64(len(to)))
	}
	return true
}

// due reports whether it is time for another Media event, and if so notes that one is made.
func due(last *atomic.Int64) bool {
	at := now()
	if at-moment(last.Load()) < reportEvery {
		return false
	}
	last.Store(int64(at))
	return true
}
