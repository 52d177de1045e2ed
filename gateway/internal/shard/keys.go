package shard

import (
	"context"
	"fmt"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal"
)

// KeyUse is a use of an SRTCP key that must be one user's alone.
type KeyUse struct {
	journal.KeyUse
	User journal.KeyUser
}

func keyUse(id events.CallID, stream call.Stream, side journal.Side, byRadio bool) KeyUse {
	return KeyUse{journal.KeyUse{Fingerprint: stream.Fingerprint, SSRC: stream.SSRC, Side: side}, journal.KeyUser{Call: id, Radio: byRadio}}
}

// Outbound is the use that a call makes of a stream which it sends.
func Outbound(id events.CallID, stream call.Stream) KeyUse {
	return keyUse(id, stream, journal.Sending, false)
}

// Inbound are the uses that a call makes of a stream which a participant sends.
// A radio's sending is claimed on its behalf, so that no call can be made to send
// the same stream, or take its own packets back. A server's is not, since it may
// be a call of this cluster, which claims for itself.
func Inbound(id events.CallID, stream call.Stream, from events.Role) []KeyUse {
	receiving := keyUse(id, stream, journal.Receiving, false)
	if from != events.Radio {
		return []KeyUse{receiving}
	}
	return []KeyUse{keyUse(id, stream, journal.Sending, true), receiving}
}

// KeyReusedError says that a use of a key is another's.
type KeyReusedError struct {
	KeyUse
	Holder events.CallID
}

func (e *KeyReusedError) Error() string {
	return fmt.Sprintf("this key and salt have been used with the SSRC %d in call %s", uint32(e.SSRC), events.Quote(e.Holder))
}

// Unwrap returns fold.ErrKeyReused.
func (*KeyReusedError) Unwrap() error { return fold.ErrKeyReused }

// ClaimKeys claims uses one after another, so that of two calls that race for a key, one gets them all.
func (p *Parts) ClaimKeys(ctx context.Context, uses []KeyUse) error {
	for _, use := range uses {
		holder, err := p.Journal.ClaimKey(ctx, use.KeyUse, use.User)
		if err != nil {
			return err
		}
		if holder != use.User {
			return &KeyReusedError{use, holder.Call}
		}
	}
	return nil
}

func (p *Parts) claimRadioStream(ctx context.Context, id events.CallID, stream call.Stream) error {
	return p.ClaimKeys(ctx, Inbound(id, stream, events.Radio))
}
