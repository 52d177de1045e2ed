package journal

import (
	"context"
	"errors"
	"fmt"

	"github.com/floorlog/floorlog/events"
)

func (j *Journal) placements(ctx context.Context) (*stream, error) {
	return j.openStream(ctx, placementSettings(j.replicas))
}

func (j *Journal) placementOf(ctx context.Context, call events.CallID) (s *stream, subject string, err error) {
	if subject, err = callSubject(placementRoot+".", call); err == nil {
		s, err = j.placements(ctx)
	}
	return s, subject, err
}

// Place ties a call id to a shard for ever, and returns that shard: want, unless
// the id was placed before.
func (j *Journal) Place(ctx context.Context, call events.CallID, want Shard) (Shard, error) {
	if err := want.Validate(); err != nil {
		return "", fmt.Errorf("journal: %w", err)
	}
	s, subject, err := j.placementOf(ctx, call)
	if err != nil {
		return "", err
	}
	if _, err = s.append(ctx, subject, 0, []byte(want)); err == nil {
		return want, nil
	} else if !errors.Is(err, ErrFenced) {
		return "", err
	}
	earlier, placed, err := j.Placement(ctx, call)
	if err == nil && !placed {
		err = fmt.Errorf("journal: the placement of call %q has vanished", string(call))
	}
	return earlier, err
}

// Placement returns the shard to which a call id is tied, if any.
func (j *Journal) Placement(ctx context.Context, call events.CallID) (Shard, bool, error) {
	s, subject, err := j.placementOf(ctx, call)
	if err != nil {
		return "", false, err
	}
	found, err := s.get(ctx, query{Last: subject})
	if err == nil && found.seq != 0 {
		err = Shard(found.data).Validate()
	}
	if err != nil {
		return "", false, fmt.Errorf("journal: placement of call %q: %w", string(call), err)
	}
	return Shard(found.data), found.seq != 0, nil
}
