package journal

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/floorlog/floorlog/events"
)

const apiStreamPurge = "$JS.API.STREAM.PURGE."

var errNoTombstone = errors.New("it has no tombstone")

// No append is stored while the server purges, so a call is purged in steps.
// They grow while each takes at most purgeTime longer than the quickest, which
// stands for the cost of a sync, and shrink when one takes more.
const (
	firstPurgeStep = 32 // records
	maxPurgeStep   = 1024
	purgeTime      = 5 * time.Millisecond

	// purgeRest is how many times as long as a step took the stream is then left alone.
	purgeRest    = 3
	maxPurgeRest = time.Second
)

// Remove appends a tombstone to a call whose last record is at after, or returns
// ErrFenced. From then on the call is removed, though its records take up room until Purge.
func (l *Log) Remove(ctx context.Context, call events.CallID, after Seq, tombstone events.Tombstone) (Seq, error) {
	if after == 0 || tombstone.Index == 0 || tombstone.Removed == 0 {
		return 0, fmt.Errorf("journal: the tombstone of call %q must follow a record, and have a head and a time", string(call))
	}
	return l.Append(ctx, call, after, tombstone.Marshal())
}

// Purge frees the records before a call's tombstone, and refuses a call that has
// none. It may be repeated. It waits while any node is making a backup.
func (l *Log) Purge(ctx context.Context, call events.CallID) error {
	subject, err := callSubject(l.callPrefix, call)
	if err != nil {
		return err
	}
	if err := l.stream.purge(ctx, subject); err != nil {
		return fmt.Errorf("journal: purging call %q: %w", string(call), err)
	}
	return nil
}

// A purgeRequest says how many of a subject's last messages to keep. One that
// named a sequence instead would have the server load every block from the
// call's first record to its tombstone, with the stream locked.
type purgeRequest struct {
	Subject string       `json:"filter"`
	Keep    events.Index `json:"keep"` // never 0, which would open the fence
}

func (s *stream) purge(ctx context.Context, subject string) error {
	last, err := s.get(ctx, query{Last: subject})
	if err != nil {
		return err
	}
	tombstone := events.ParseTombstone(last.data)
	if tombstone == nil {
		return errNoTombstone
	}
	quickest := purgeTime * 2
	// A call has no more records than there are entries before its tombstone.
	for left, step := min(tombstone.Index, events.Index(last.seq)), events.Index(firstPurgeStep); left > 0; {
		if err := s.journal.hold.await(ctx); err != nil {
			return err
		}
		left -= min(left, step)
		began := time.Now()
		if err := s.journal.ask(ctx, apiStreamPurge+s.name, purgeRequest{subject, left + 1}, ignore); err != nil {
			return err
		}
		took := time.Since(began)
		if quickest = min(quickest, took); took <= quickest+purgeTime {
			step = min(2*step, maxPurgeStep)
		} else {
			step = max(step/2, firstPurgeStep)
		}
		if err := sleep(ctx, min(purgeRest*took, maxPurgeRest)); err != nil {
			return err
		}
	}
	return nil
}

func ignore([]byte) error { return nil }
