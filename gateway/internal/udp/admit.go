package udp

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// ErrAmbiguous refuses a participant whose packets could not be told from another's.
var ErrAmbiguous = errors.New("its packets could not be told from another participant's")

// reservation holds a member's addresses between its admission and its record.
// The requests in progress bound how many there are.
type reservation struct {
	call   events.CallID
	member *call.Member
}

// Admit checks that a member's packets can be told from all others', and holds
// its addresses until done is called, by when its record is stored or refused.
func (g *Gateway) Admit(id events.CallID, m *call.Member) (done func(), err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	d := &g.directory
	others := slices.Clone(d.reserved)
	neighbours := slices.Concat(d.floor.byAddress[m.FloorAt()], d.media.byAddress[m.MediaAt()])
	if m.NAT && m.FloorSSRC() != nil {
		neighbours = append(neighbours, d.floor.behindNAT[*m.FloorSSRC()]...)
	}
	for _, p := range neighbours {
		others = append(others, &reservation{p.call.id, p.member})
	}
	for _, other := range others {
		if other.call == id && other.member.ID == m.ID {
			continue
		}
		if clash := clash(m, other.member, other.call == id); clash != "" {
			return nil, fmt.Errorf("%w: %s of call %s has the same %s", ErrAmbiguous,
				events.Quote(other.member.ID), events.Quote(other.call), clash)
		}
	}
	held := &reservation{id, m}
	d.reserved = append(d.reserved, held)
	return func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		d.reserved = slices.DeleteFunc(d.reserved, func(r *reservation) bool { return r == held })
	}, nil
}

// VoiceTaken reports whether another participant at that media address sends under ssrc.
func (g *Gateway) VoiceTaken(id events.CallID, who events.ParticipantID, address netip.AddrPort, ssrc mcpt.SSRC) bool {
	g.mu.RLock()
	defer g.mu.RUnlock()
	return slices.ContainsFunc(g.directory.media.byKey[key{address, ssrc}], func(p *endpoint) bool {
		return p.call.id != id || p.id != who
	})
}

// Doubt says why a participant's packets may be dropped as ambiguous, though it was admitted. It is empty if they will not.
func (g *Gateway) Doubt(id events.CallID, who events.ParticipantID) string {
	p := g.endpoint(id, who)
	if p == nil {
		return ""
	}
	g.mu.RLock()
	defer g.mu.RUnlock()
	m := p.member
	x := &g.directory.floor
	isOther := func(other *endpoint) bool { return other != p }
	switch host := x.publicHosts(m)[0]; {
	case m.FloorOpen() && x.anySSRC(m) && m.VoiceSSRC() == nil && m.SRTCP == nil && slices.ContainsFunc(x.awaited[host], isOther):
		return fmt.Sprintf("Another radio is awaited behind %v, and this one has signalled no SSRC, so its packets will be dropped "+
			`until the other has been heard from. Give "ssrc", or a=ssrc in the SDP.`, host)
	case m.Pairable() && !m.IsPaired() && slices.ContainsFunc(x.byKey[key{m.FloorAddr, *m.SSRC}], isOther):
		return "Another call on this shard is joined to the same call of that server. " +
			"Their packets can be told apart only if that server is a floorlog with version 2 of the rules or later."
	}
	return ""
}

// clash names what two members share that makes them ambiguous, or is empty.
func clash(a, b *call.Member, sameCall bool) string {
	floor := floorSide.address(a)
	media := mediaSide.address(a)
	switch {
	case a.NAT && b.NAT && a.FloorSSRC() != nil && b.FloorSSRC() != nil && *a.FloorSSRC() == *b.FloorSSRC():
		return `"ssrc", and both are behind NAT`
	case !sameCall && a.Pairable() && b.Pairable():
		return "" // each link has an SSRC of its own, or a key
	case floor.IsValid() && floor == floorSide.address(b) && !distinct(floorSSRC(a), floorSSRC(b)):
		return `"floor_addr", and no different SSRC`
	case media.IsValid() && media == mediaSide.address(b) && !distinctVoices(a, b):
		return `"media_addr", and no different SSRC`
	}
	return ""
}

func distinct(a, b *mcpt.SSRC) bool { return a != nil && b != nil && *a != *b }

// distinctVoices reports whether two members can share a media address. Servers
// are told apart by their talkers. A radio that negotiated mc_floor_ssrc is
// recent enough to use the Audio SSRC that it is granted.
func distinctVoices(a, b *call.Member) bool {
	if a.Role != events.Radio || b.Role != events.Radio {
		return a.Role != events.Radio && b.Role != events.Radio
	}
	voice := func(m *call.Member) *mcpt.SSRC {
		if m.OwnSSRC() == nil && m.FloorSSRC() != nil {
			return &m.SpareSSRC
		}
		return m.OwnSSRC()
	}
	return distinct(voice(a), voice(b))
}

// Serves reports whether a live call of this shard has that SSRC for its own.
func (g *Gateway) Serves(ssrc mcpt.SSRC) bool {
	g.mu.RLock()
	defer g.mu.RUnlock()
	for _, c := range g.calls {
		if c.ssrc == ssrc {
			return true
		}
	}
	return false
}
