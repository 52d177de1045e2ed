package udp

import (
	"bytes"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/srtcp"
)

// guard is one key of one participant, unsealed.
type guard struct {
	sealed *events.SealedKey
	cipher *srtcp.Cipher // nil if this node cannot unseal it; nothing then passes either way

	// seen is ahead of the member's window by what is on its way to the log, and
	// by what was verified but not logged. Only the floor socket's reader uses it.
	seen events.ReplayWindow
}

// guards are a participant's key and the one that it replaced. Either may be nil.
type guards [2]*guard

func (held guards) of(key *events.SealedKey) *guard {
	for _, g := range held {
		if g != nil && bytes.Equal(g.sealed.Sealed, key.Sealed) {
			return g
		}
	}
	return nil
}

// guard returns a member's key from among those held, or else unseals it.
func (g *Gateway) guard(held guards, id events.CallID, m *call.Member, sealed *events.SealedKey) *guard {
	if sealed == nil {
		return nil
	}
	if known := held.of(sealed); known != nil {
		return known
	}
	unsealed := &guard{sealed: sealed}
	key, err := g.config.Seal.Unseal(sealed, id, m.ID)
	if err == nil {
		unsealed.cipher, err = srtcp.NewCipher(key)
	}
	if err != nil {
		g.config.Logger.Error("cannot unseal an SRTCP key, so no floor message passes under it",
			"call", id, "participant", m.ID, "mki", sealed.MKI, "error", err)
	}
	return unsealed
}

// arm gives a port the keys of the member that is about to take it. The gateway's lock is held.
func (g *Gateway) arm(p *port, m *call.Member) {
	var next guards
	switch {
	case m.SRTCP == nil:
	case p.member != nil && p.member.SRTCP != nil && *p.member.FloorSSRC() != *m.FloorSSRC():
		next[0] = g.guard(guards{}, p.call.id, m, m.SRTCP) // a new SSRC has indices of its own
	default:
		next = guards{g.guard(p.guards, p.call.id, m, m.SRTCP), g.guard(p.guards, p.call.id, m, m.Intake.Replaced)}
	}
	p.guards = next
}

// protect returns the message with that serial as a protected member must get
// it, or nil. Only the call's writer calls it, and nothing else changes its ports.
func (g *Gateway) protect(c *liveCall, m *call.Member, packet []byte, serial call.Serial) []byte {
	var held guards
	if p := c.ports[m.ID]; p != nil {
		held = p.guards // a later step of the record may have taken the member out, or changed its key
	}
	cipher := g.guard(held, c.id, m, m.SRTCP).cipher
	if cipher == nil {
		g.drop(floorSocket, keyUnavailable)
		return nil
	}
	index, left := serial.Index(m)
	if !left {
		c.exhausted.Do(func() {
			g.config.Logger.Error("a call has used every SRTCP index, so its protected participants are sent nothing; replace the call", "call", c.id)
		})
		g.drop(floorSocket, indexExhausted)
		return nil
	}
	datagram, err := cipher.Protect(packet, index)
	if err != nil {
		g.config.Metrics.SendErrors.Inc()
	}
	return datagram
}
