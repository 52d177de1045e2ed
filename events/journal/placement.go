package journal

import (
	"context"
	"errors"
	"fmt"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal/internal/layout"
)

// placements opens the stream of what is decided once for all shards: where each
// call lives, and who uses each SRTCP key.
func (j *Journal) placements(ctx context.Context) (*stream, error) {
	return j.openStream(ctx, layout.PlacementSettings(j.replicas))
}

// writeOnce stores data on a subject of the placements, unless the subject has a message
// already. It returns the one message that the subject then has, or the zero message
// if an earlier one has vanished. An error in reading the earlier one begins with what.
func (j *Journal) writeOnce(ctx context.Context, subject string, data []byte, what string) (message, error) {
	s, err := j.placements(ctx)
	if err != nil {
		return message{}, err
	}
	seq, err := s.append(ctx, subject, 0, data)
	if err == nil {
		return message{seq: seq, subject: subject, data: data}, nil
	}
	if !errors.Is(err, ErrFenced) {
		return message{}, err
	}
	earlier, err := s.get(ctx, query{Last: subject})
	if err != nil {
		return message{}, fmt.Errorf("journal: %s: %w", what, err)
	}
	return earlier, nil
}

// Place ties a call id to a shard for ever, and returns that shard: want, unless
// the id was placed before.
func (j *Journal) Place(ctx context.Context, call events.CallID, want Shard) (Shard, error) {
	if err := want.Validate(); err != nil {
		return "", fmt.Errorf("journal: %w", err)
	}
	subject, err := callSubject(layout.PlacementPrefix, call)
	if err != nil {
		return "", err
	}
	stored, err := j.writeOnce(ctx, subject, []byte(want), placementOf(call))
	if err != nil {
		return "", err
	}
	if stored.seq == 0 {
		return "", fmt.Errorf("journal: the %s has vanished", placementOf(call))
	}
	return parsePlacement(call, stored)
}

// Placement returns the shard to which a call id is tied, if any.
func (j *Journal) Placement(ctx context.Context, call events.CallID) (Shard, bool, error) {
	subject, err := callSubject(layout.PlacementPrefix, call)
	if err != nil {
		return "", false, err
	}
	s, err := j.placements(ctx)
	if err != nil {
		return "", false, err
	}
	stored, err := s.get(ctx, query{Last: subject})
	if err != nil {
		return "", false, fmt.Errorf("journal: %s: %w", placementOf(call), err)
	}
	if stored.seq == 0 {
		return "", false, nil
	}
	shard, err := parsePlacement(call, stored)
	return shard, err == nil, err
}

func parsePlacement(call events.CallID, m message) (Shard, error) {
	shard := Shard(m.data)
	if err := shard.Validate(); err != nil {
		return "", fmt.Errorf("journal: %s: %w", placementOf(call), err)
	}
	return shard, nil
}

// placementOf names a call's placement in an error.
func placementOf(call events.CallID) string { return fmt.Sprintf("placement of call %q", string(call)) }
