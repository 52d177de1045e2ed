package journal

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// srtcpPrefix has a dot of its own, which no escaped call id has.
const srtcpPrefix = placementRoot + ".srtcp."

// A KeyUse is one side of the SRTCP datagrams of one SSRC under one master key.
type KeyUse struct {
	Fingerprint events.Fingerprint
	SSRC        mcpt.SSRC
	Side        Side
}

// Side is what is done with the datagrams.
type Side string

// Two senders would use an index twice, and two receivers would take a datagram twice.
const (
	Sending   Side = "send"
	Receiving Side = "receive"
)

// A KeyUser is a call, or with Radio set, a radio in it.
type KeyUser struct {
	Call  events.CallID `json:"call"`
	Radio bool          `json:"radio,omitempty"`
}

// ClaimKey gives a use of a key to one user for ever, on every shard, and
// returns that user: want, unless the use was claimed before.
func (j *Journal) ClaimKey(ctx context.Context, use KeyUse, want KeyUser) (KeyUser, error) {
	s, err := j.placements(ctx)
	if err != nil {
		return KeyUser{}, err
	}
	data, err := json.Marshal(want)
	if err != nil {
		return KeyUser{}, err
	}
	subject := fmt.Sprintf("%s%x.%08x.%s", srtcpPrefix, use.Fingerprint[:], uint32(use.SSRC), use.Side)
	switch _, err := s.append(ctx, subject, 0, data); {
	case err == nil:
		return want, nil
	case !errors.Is(err, ErrFenced):
		return KeyUser{}, err
	}
	var earlier KeyUser
	found, err := s.get(ctx, query{Last: subject})
	if err == nil {
		err = json.Unmarshal(found.data, &earlier)
	}
	if err != nil {
		return KeyUser{}, fmt.Errorf("journal: reading who has an SRTCP key: %w", err)
	}
	return earlier, nil
}
