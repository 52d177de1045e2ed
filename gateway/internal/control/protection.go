package control

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/floorlog/floorlog/engine"
	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/engine/snapshot"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal"
	"github.com/floorlog/floorlog/events/srtcp"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/gateway/internal/shard"
)

// seal returns a request's key as the log may hold it, or nil if it gave none.
func (o owned) seal(given *api.SRTCP, id events.CallID, who events.ParticipantID) (sealed *events.SealedKey, err error) {
	if given == nil {
		return sealed, nil
	}
	key, err := srtcp.ParseKey(given.MKI, given.Key, given.Salt)
	if wrong, is := errors.AsType[*events.InvalidError](err); is {
		return nil, &events.InvalidError{Key: "srtcp." + wrong.Key, Problem: wrong.Problem}
	}
	sealed, err = o.Parts.Seal.Seal(key, id, who)
	if errors.Is(err, srtcp.ErrNoKeyring) {
		err = invalid("srtcp", "a key is stored only sealed, and the call's node was started without --seal-key-file")
	}
	return sealed, err
}

// discreet keeps a decoding error from naming an unknown member of "srtcp", since that may be a misplaced key.
func discreet(err error) error {
	if wrong, is := errors.AsType[*events.InvalidError](err); is {
		if name, inside := strings.CutPrefix(wrong.Key, "srtcp."); inside && !slices.Contains([]string{"key", "salt", "mki"}, name) {
			return invalid("srtcp", `may hold only "key", "salt" and "mki"`)
		}
	}
	return err
}

// withoutSecret stands for a key in a join's digest, which is stored unsealed.
func withoutSecret(key *events.SealedKey) *api.SRTCP {
	if key == nil {
		return nil
	}
	return &api.SRTCP{Key: fmt.Sprintf("%x", key.Fingerprint[:]), MKI: key.MKI.String()}
}

// keyUsesOf returns what makes a member's streams safe from every other call. The
// stream of a radio whose SSRC is not known yet is claimed by the gateway.
func keyUsesOf(state *call.State, m *call.Member) []shard.KeyUse {
	if m == nil || m.SRTCP == nil {
		return nil
	}
	uses := []shard.KeyUse{shard.Outbound(state.Config().ID, state.Outbound(m))}
	if m.ProtectedSSRC() != nil {
		uses = append(uses, shard.Inbound(state.Config().ID, m.Inbound(), m.Role)...)
	}
	return uses
}

// unclaimedError holds an event back until the journal has granted these.
type unclaimedError struct{ uses []shard.KeyUse }

func (*unclaimedError) Error() string { return "the key has yet to be claimed" }

// admit applies a join or a change. What a key must claim depends on the
// call's state, and the writer cannot wait for another stream. So the event is
// built to learn the claims, and built again once they are held.
func (a *admission) admit(ctx context.Context, build engine.Builder) (snapshot.Call, error) {
	var held []shard.KeyUse
	for {
		granted := slices.Clone(held) // the writer may outlast this request
		c, err := a.do(ctx, a.call, func(state *call.State) (events.Event, error) {
			event, err := build(state)
			if err == nil {
				err = checkClaims(state, &event, granted)
			}
			return event, err
		})
		wanted, again := errors.AsType[*unclaimedError](err)
		switch {
		case errors.Is(err, fold.ErrKeyReused):
			return c, refusal(http.StatusConflict, api.KeyReused, "srtcp: "+err.Error())
		case !again:
			return c, err
		}
		if err := a.claimKeys(ctx, wanted.uses); err != nil {
			return c, err
		}
		held = append(held, wanted.uses...)
	}
}

func checkClaims(state *call.State, event *events.Event, held []shard.KeyUse) error {
	var m *call.Member
	switch {
	case event.Joined != nil:
		m = &call.Member{Participant: event.Joined.Participant}
	case event.Updated != nil:
		m = state.Roster.Find(event.Updated.Participant.ID).Updated(event.Updated, state.Now)
	default:
		return nil // nothing is sent under an invited radio's key
	}
	held = slices.Concat(held, keyUsesOf(state, state.Roster.Find(m.ID)))
	wanted := slices.DeleteFunc(keyUsesOf(state, m), func(use shard.KeyUse) bool { return slices.Contains(held, use) })
	if len(wanted) == 0 {
		return nil
	}
	// A claim is for ever, so none is made for what the call would refuse.
	if _, _, err := fold.Decide(*state, *event); err != nil {
		return err
	}
	return &unclaimedError{wanted}
}

// claimKeys claims uses of a key, and words a refusal for the SIP server.
func (a *admission) claimKeys(ctx context.Context, uses []shard.KeyUse) error {
	err := a.Parts.ClaimKeys(ctx, uses)
	reused, is := errors.AsType[*shard.KeyReusedError](err)
	if !is {
		return err
	}
	remedy := `Or have the radio send under a new SSRC (TS 33.180 7.5.1), and give that as "ssrc", or leave "ssrc" out`
	if reused.Side == journal.Sending && !reused.User.Radio {
		remedy = "Or have the radio give a new mc_floor_ssrc (14.2.7), or take mc_floor_ssrc out of its SDP"
	}
	return refusal(http.StatusConflict, api.KeyReused, fmt.Sprintf(
		"srtcp: %v, so an index could repeat. Have the radio renew its key (the CSK), and join it with another key. %s", reused, remedy))
}
