package udp

import (
	"errors"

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
	unknownSSRC   reason = "unknown_ssrc"
	ambiguousSSRC reason = "ambiguous_ssrc"
	noMessage     reason = "no_floor_message"
	keepAlive     reason = "keep_alive"
	unexpected    reason = "unexpected_message"
	oversized     reason = "oversized"
	notRTP        reason = "not_rtp"
	notPermitted  reason = "not_permitted"
	notOwner      reason = "not_owner"
	backlog       reason = "backlog"
	tooFast       reason = "too_fast"
	leaving       reason = "leaving"

	unprotected    reason = "unprotected"
	unknownKey     reason = "unknown_key"
	forged         reason = "forged"
	replayed       reason = "replayed"
	keyUnavailable reason = "key_unavailable" // counts messages withheld, too
	indexExhausted reason = "index_exhausted" // counts only those
)

func (g *Gateway) drop(at socket, why reason) {
	g.config.Metrics.Drop(string(at), string(why))
}

// Refuse counts a floor message that was not logged. Voice was counted when it
// arrived, and a stale expiry is no loss.
func (g *Gateway) Refuse(event *events.Event, err error) {
	if event.Message != nil {
		g.drop(floorSocket, reasonFor(err))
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
