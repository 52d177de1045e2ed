package journal

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal/internal/layout"
	"github.com/floorlog/floorlog/events/mcpt"
)

// A KeyUse is one side of the SRTCP datagrams of one SSRC under one master key.
type KeyUse struct {
	Fingerprint events.Fingerprint
	SSRC        mcpt.SSRC
	Side        Side
}

// Side says whether a user sends the datagrams or receives them.
type Side string

// Each side can have only one user: two senders would use an SRTCP index twice,
// and two receivers would accept a datagram twice.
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
	data, err := json.Marshal(want)
	if err != nil {
		return KeyUser{}, err
	}
	const reading = "reading who has an SRTCP key"
	subject := fmt.Sprintf("%s%x.%08x.%s", layout.KeyUsePrefix, use.Fingerprint[:], uint32(use.SSRC), use.Side)
	stored, err := j.writeOnce(ctx, subject, data, reading)
	if err != nil {
		return KeyUser{}, err
	}
	if bytes.Equal(stored.data, data) {
		return want, nil
	}
	var earlier KeyUser
	if err := json.Unmarshal(stored.data, &earlier); err != nil {
		return KeyUser{}, fmt.Errorf("journal: %s: %w", reading, err)
	}
	return earlier, nil
}
