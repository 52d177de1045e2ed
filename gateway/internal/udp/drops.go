package udp

import (
	"encoding/binary"
	"errors"
	"net/netip"

	"github.com/floorlog/floorlog/engine"
	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// socket labels where a datagram came in.
type socket string

const (
	floorSocket socket = "floor"
	mediaSocket socket = "media"
)

// reason labels why it was dropped. The codec's faults are reasons too.
type reason string

const (
	unknownSource reason = "unknown_source"
	oldSource     reason = "old_source"
	unknownSSRC   reason = "unknown_ssrc"
	ambiguousSSRC reason = "ambiguous_ssrc"
	noMessage     reason = "no_floor_message"
	keepAlive     reason = "keep_alive"
	unexpected    reason = "unexpected_message"
	oversized     reason = "oversized"
	notRTP        reason = "not_rtp"
	notPermitted  reason = "not_permitted"
	onHold        reason = "on_hold"
	notOwner      reason = "not_owner"
	backlog       reason = "backlog"
	tooFast       reason = "too_fast"
	leaving       reason = "leaving"

	// These two count what was on its way out.
	unreachable reason = "unreachable"
	portClosed  reason = "port_closed"

	unprotected    reason = "unprotected"
	unknownKey     reason = "unknown_key"
	forged         reason = "forged"
	replayed       reason = "replayed"
	keyReused      reason = "key_reused"
	claimFailed    reason = "claim_failed"
	keyUnavailable reason = "key_unavailable" // also counts messages that were not sent
	indexExhausted reason = "index_exhausted" // counts only messages that were not sent
)

// outbound reports whether the packet was on its way to a participant.
func (r reason) outbound() bool { return r == unreachable || r == portClosed }

func (g *Gateway) drop(at socket, why reason) {
	g.config.Metrics.Drop(string(at), string(why))
}

// dropOf counts a packet from or to a participant, and keeps it for that participant's GET.
func (g *Gateway) dropOf(p *endpoint, at socket, why reason, address netip.AddrPort) {
	g.drop(at, why)
	p.noteDrop(at, why, address)
}

// dropMatch counts a packet that was not found to be anybody's. The gateway's lock is held.
func (g *Gateway) dropMatch(at socket, found match, address netip.AddrPort) {
	g.drop(at, found.why)
	for _, p := range found.suspects {
		p.noteDrop(at, found.why, address)
	}
}

// dropFrom counts a datagram that cannot be read, so that only its address says whose it is.
func (g *Gateway) dropFrom(at socket, x *index, why reason, source netip.AddrPort) {
	g.mu.RLock()
	defer g.mu.RUnlock()
	g.dropMatch(at, nobody(why, x.byAddress[source]), source)
}

// Refuse counts a floor message that was not logged. Voice was counted when it
// arrived, and a stale expiry is no loss.
func (g *Gateway) Refuse(event *events.Event, err error) {
	in := event.Message
	if in == nil {
		return
	}
	why := reasonFor(err)
	g.drop(floorSocket, why)
	if why == keepAlive {
		return
	}
	ssrc := mcpt.SSRC(binary.BigEndian.Uint32(in.Packet[4:])) // it was read before it was posted
	g.mu.RLock()
	defer g.mu.RUnlock()
	if p := g.directory.floor.find(in.Source, ssrc).endpoint; p != nil && p.id == in.From {
		p.noteDrop(floorSocket, why, in.Source)
	}
}

func reasonFor(err error) reason {
	if fault, malformed := errors.AsType[*mcpt.Error](err); malformed {
		return reason(fault.Fault)
	}
	switch {
	case errors.Is(err, fold.ErrNoEffect):
		return keepAlive
	case errors.Is(err, fold.ErrUnprotected):
		return unprotected
	case errors.Is(err, fold.ErrWrongKey):
		return unknownKey
	case errors.Is(err, fold.ErrKeyReused):
		return keyReused
	case errors.Is(err, fold.ErrReplayed):
		return replayed
	case errors.Is(err, fold.ErrUnexpected):
		return unexpected
	case errors.Is(err, fold.ErrOversized), errors.Is(err, engine.ErrTooLarge):
		return oversized
	case errors.Is(err, fold.ErrWrongSource):
		return unknownSource
	case errors.Is(err, engine.ErrBusy):
		return backlog
	case errors.Is(err, fold.ErrNoCall), errors.Is(err, fold.ErrNoParticipant), errors.Is(err, fold.ErrConflict):
		return leaving
	}
	return notOwner
}
