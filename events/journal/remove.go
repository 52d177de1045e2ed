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

	warmStride = 2 << 20     // bytes, on average: a quarter of a block
	warmFor    = time.Minute // the server keeps a block's list of subjects for two after its last use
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
	if err := l.purge(ctx, subject); err != nil {
		return fmt.Errorf("journal: purging call %q: %w", string(call), err)
	}
	return nil
}

// A purgeRequest names a sequence, and not how many messages to keep: the server
// skips a damaged message without counting it, and would take the tombstone in its place.
type purgeRequest struct {
	Subject string `json:"filter"`
	Before  Seq    `json:"seq"` // never 0 or past the tombstone, which would open the fence
}

func (l *Log) purge(ctx context.Context, subject string) error {
	s := l.stream
	last, err := s.get(ctx, query{Last: subject})
	if err != nil {
		return err
	}
	if events.ParseTombstone(last.data) == nil {
		return errNoTombstone
	}
	purged := l.purged.Load()
	if due, err := s.warm(ctx, last, purged == nil || time.Since(*purged) > warmFor); !due || err != nil {
		return err
	}
	quickest := purgeTime * 2
	records := remains{scan: scan{stream: s, subjects: subject, follows: followsOnSubject}, tombstone: last.seq}
	for step, before := firstPurgeStep, Seq(0); before < last.seq; {
		if before, err = records.skip(ctx, step); err == nil {
			err = s.journal.hold.await(ctx)
		}
		if err != nil {
			return err
		}
		began := time.Now()
		if err := s.journal.ask(ctx, apiStreamPurge+s.name, purgeRequest{subject, before}, ignore); err != nil {
			return err
		}
		took := time.Since(began)
		if quickest = min(quickest, took); took <= quickest+purgeTime {
			step = min(2*step, maxPurgeStep)
		} else {
			step = max(step/2, firstPurgeStep)
		}
		if err := rest(ctx, took); err != nil {
			return err
		}
	}
	l.purged.Store(new(time.Now()))
	return nil
}

// remains walks the records that lie before a tombstone.
type remains struct {
	scan
	tombstone Seq
	read      Seq   // the last that was fetched
	ahead     []Seq // a step and a batch at most
}

// skip passes n records, and returns the sequence of the next, or else the tombstone's.
func (r *remains) skip(ctx context.Context, n int) (Seq, error) {
	for len(r.ahead) <= n && r.read < r.tombstone {
		batch, err := r.next(ctx, r.read, r.tombstone)
		if err != nil || len(batch) == 0 {
			return r.tombstone, err
		}
		for _, m := range batch {
			r.ahead, r.read = append(r.ahead, m.seq), m.seq
		}
	}
	if len(r.ahead) <= n {
		return r.tombstone, nil
	}
	r.ahead = r.ahead[n:]
	return min(r.ahead[0], r.tombstone), nil
}

func rest(ctx context.Context, worked time.Duration) error {
	return sleep(ctx, min(purgeRest*worked, maxPurgeRest))
}

// warm reports whether any record lies before a tombstone, and readies the server to purge it.
//
// After a purge the server looks for the subject's new first message, with the stream locked. That
// is the tombstone, so it reads every block written since the call, unless it still has that block's
// list of subjects. Seeking the subject from ever earlier places has it read one block at a time
// instead, with appends in between, and keeps the later lists fresh.
func (s *stream) warm(ctx context.Context, tombstone message, cold bool) (due bool, err error) {
	first, err := s.get(ctx, query{From: 1, Next: tombstone.subject})
	if due = first.seq != tombstone.seq; err != nil || !due || !cold {
		return due, err
	}
	info, err := s.view(ctx)
	if err != nil {
		return false, err
	}
	stride := Seq(1 + warmStride/(1+info.State.Bytes/(1+info.State.Msgs)))
	for from := tombstone.seq; from > first.seq+stride; {
		from -= stride
		began := time.Now()
		if _, err := s.getUnchecked(ctx, query{From: from, Next: tombstone.subject}); err != nil {
			return false, err
		}
		if err := rest(ctx, time.Since(began)); err != nil {
			return false, err
		}
	}
	return true, nil
}

func ignore([]byte) error { return nil }
