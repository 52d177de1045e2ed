package journal

import (
	"context"
	"errors"
	"fmt"
)

// A Ledger tells purged entries from lost ones, which leave the same holes. Every
// sequence that a reader has passed must be an entry that it still counts as
// kept, or one of the records that a tombstone accounts for.
type Ledger struct {
	Kept    uint64 `cbor:"1,keyasint,omitempty"`
	Removed uint64 `cbor:"2,keyasint,omitempty"`
}

// Add counts an entry. For a tombstone, read is how many of the call's records had been added.
func (l *Ledger) Add(e Entry, read uint64) {
	l.Kept++
	if e.Tombstone != nil {
		l.Kept -= read
		l.Removed += uint64(e.Tombstone.Index)
	}
}

// Lost returns how many entries up to a sequence are unaccounted for. That is
// exact once the reader has reached an end of the log that it learnt of after
// its last hole, since a tombstone is stored before its purge.
func (l *Ledger) Lost(upTo Seq) uint64 { return uint64(upTo) - min(uint64(upTo), l.Kept+l.Removed) }

// Extent is what a log held at one moment.
type Extent struct {
	Last    Seq
	Entries uint64
	Bytes   uint64 // as JetStream counts them, with subjects and headers
}

// Extent is Last, with what the log holds up to there.
func (l *Log) Extent(ctx context.Context) (Extent, error) {
	info, err := l.stream.view(ctx)
	if err != nil {
		return Extent{}, fmt.Errorf("journal: end of shard %s: %w", l.shard, err)
	}
	return Extent{Last: Seq(info.State.LastSeq), Entries: info.State.Msgs, Bytes: info.State.Bytes}, nil
}

// Walk is Follow that passes over lost entries too, and stops at an end of the
// log at which a Ledger is exact. It returns that end.
func (l *Log) Walk(ctx context.Context, after Seq, each func(Entry) error) (Seq, error) {
	atEnd := errors.New("the end of the log")
	for holes := true; holes; {
		last, err := l.Last(ctx)
		if err != nil {
			return after, err
		}
		for holes = false; after < last; {
			err := l.Follow(ctx, after, func(e Entry) error {
				holes, after = holes || e.Seq > after+1, e.Seq
				if err := each(e); err != nil || after < last {
					return err
				}
				return atEnd
			})
			if gap, lost := errors.AsType[*GapError](err); lost {
				holes, after = true, gap.To
			} else if !errors.Is(err, atEnd) {
				return after, err
			}
		}
	}
	return after, nil
}
