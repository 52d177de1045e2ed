package udp

import (
	"bytes"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/srtcp"
)

// unsealedKey is one key of one participant, ready for use.
type unsealedKey struct {
	sealed *events.SealedKey
	cipher *srtcp.Cipher // nil if this node cannot unseal it; nothing then passes either way

	// seen are the indices that were verified under seenSSRC. They are ahead of the
	// member's window by what is on its way to the log, and by what was not logged.
	// Only the floor socket's reader uses them.
	seen     events.ReplayWindow
	seenSSRC mcpt.SSRC
}

// fresh reports whether a datagram has not been seen before.
func (k *unsealedKey) fresh(label srtcp.Label) bool {
	return label.SSRC != k.seenSSRC || k.seen.Fresh(label.Index)
}

// note records a verified datagram. A new SSRC has indices of its own.
func (k *unsealedKey) note(label srtcp.Label) {
	if label.SSRC != k.seenSSRC {
		k.seenSSRC = label.SSRC
		k.seen = events.ReplayWindow{}
	}
	k.seen = k.seen.With(label.Index)
}

// unsealedKeys are a participant's key and the one that it replaced. Either may be nil.
type unsealedKeys [2]*unsealedKey

// with returns the key that has a fingerprint, or nil.
func (keys unsealedKeys) with(fingerprint events.Fingerprint) *unsealedKey {
	for _, key := range keys {
		if key != nil && key.sealed.Fingerprint == fingerprint {
			return key
		}
	}
	return nil
}

// unseal returns a member's key from among those held, or else unseals it.
func (g *Gateway) unseal(held unsealedKeys, id events.CallID, m *call.Member, sealed *events.SealedKey) *unsealedKey {
	if sealed == nil {
		return nil
	}
	if known := held.with(sealed.Fingerprint); known != nil && bytes.Equal(known.sealed.Sealed, sealed.Sealed) {
		return known
	}
	unsealed := &unsealedKey{sealed: sealed}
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

// unsealKeys gives an endpoint the keys of the member that is about to take it. The gateway's lock is held.
func (g *Gateway) unsealKeys(p *endpoint, m *call.Member) {
	p.keys = unsealedKeys{g.unseal(p.keys, p.call.id, m, m.SRTCP), g.unseal(p.keys, p.call.id, m, m.Intake.Replaced)}
}

// protect returns the message with that serial as a protected member must get
// it, or nil. Only the call's writer calls it, and nothing else changes its endpoints.
func (g *Gateway) protect(c *liveCall, m *call.Member, packet []byte, serial call.Serial) []byte {
	var held unsealedKeys
	if p := c.endpoints[m.ID]; p != nil {
		held = p.keys // a later step of the record may have taken the member out, or changed its key
	}
	cipher := g.unseal(held, c.id, m, m.SRTCP).cipher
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
