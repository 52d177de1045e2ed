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
	if sealed, err = o.Parts.Seal.Seal(key, id, who); errors.Is(err, srtcp.ErrNoKeyring) {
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

// claim is a use of a key that must be one call's alone.
type claim struct {
	use  journal.KeyUse
	user journal.KeyUser
}

// claimsOf returns what makes a member's streams safe from every other call. A
// radio's sending is claimed on its behalf, so that no call can be made to send
// the same stream, or take its own packets back. A server's is not, since it
// may be a call of this cluster, which claims for itself.
func claimsOf(state *call.State, m *call.Member) []claim {
	if m == nil || m.SRTCP == nil {
		return nil
	}
	id := state.Config().ID
	of := func(stream call.Stream, side journal.Side, radio bool) claim {
		return claim{journal.KeyUse{Fingerprint: stream.Fingerprint, SSRC: stream.SSRC, Side: side}, journal.KeyUser{Call: id, Radio: radio}}
	}
	claims := []claim{of(state.Outbound(m), journal.Sending, false), of(m.Inbound(), journal.Receiving, false)}
	if m.Role == events.Radio {
		claims = append(claims, of(m.Inbound(), journal.Sending, true))
	}
	return claims
}

// unclaimedError holds an event back until the journal has granted these.
type unclaimedError struct{ claims []claim }

func (*unclaimedError) Error() string { return "the key has yet to be claimed" }

// admit is do for a join or a change. What a key must claim depends on the
// call's state, and the writer cannot wait for another stream. So the event is
// built to learn the claims, and built again once they are held.
func (a *admission) admit(ctx context.Context, build engine.Builder) (snapshot.Call, error) {
	var held []claim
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
		if err := a.claim(ctx, wanted.claims); err != nil {
			return c, err
		}
		held = append(held, wanted.claims...)
	}
}

func checkClaims(state *call.State, event *events.Event, held []claim) error {
	var m call.Member
	if event.Joined != nil {
		m.Participant = event.Joined.Participant
	} else {
		m.Participant = event.Updated.Participant
	}
	held = slices.Concat(held, claimsOf(state, state.Roster.Find(m.ID)))
	wanted := slices.DeleteFunc(claimsOf(state, &m), func(c claim) bool { return slices.Contains(held, c) })
	if len(wanted) == 0 {
		return nil
	}
	// A claim is for ever, so none is made for what the call would refuse.
	if _, _, err := fold.Decide(*state, *event); err != nil {
		return err
	}
	return &unclaimedError{wanted}
}

// claim takes claims one after another, so that of two calls that race for a key, one gets them all.
func (a *admission) claim(ctx context.Context, claims []claim) error {
	for _, c := range claims {
		user, err := a.Parts.Journal.ClaimKey(ctx, c.use, c.user)
		if err != nil {
			return err
		}
		if user != c.user {
			return refusal(http.StatusConflict, api.KeyReused, fmt.Sprintf(
				"srtcp: this key and salt have been used with the SSRC %d in call %s, so an index could repeat; give another key, or another SSRC",
				uint32(c.use.SSRC), events.Quote(user.Call)))
		}
	}
	return nil
}
