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
	if m.NAT {
		neighbours = append(neighbours, d.behindNAT[*m.FloorSSRC()]...)
	}
	for _, p := range neighbours {
		others = append(others, &reservation{p.call.id, p.member})
	}
	for _, other := range others {
		if other.call == id && other.member.ID == m.ID {
			continue
		}
		if clash := clash(m, other.member); clash != "" {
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
	return slices.ContainsFunc(g.directory.media.byKey[key{address, ssrc}], func(p *port) bool {
		return p.call.id != id || p.id != who
	})
}

// clash names what two members share that makes them ambiguous, or is empty.
func clash(a, b *call.Member) string {
	floorA, mediaA := addresses(a)
	floorB, mediaB := addresses(b)
	switch {
	case a.NAT && b.NAT && *a.FloorSSRC() == *b.FloorSSRC():
		return `"ssrc", and both are behind NAT`
	case floorA.IsValid() && floorA == floorB && !distinct(floorSSRC(a), floorSSRC(b)):
		return `"floor_addr", and no different SSRC`
	case mediaA.IsValid() && mediaA == mediaB && !distinctVoices(a, b):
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
