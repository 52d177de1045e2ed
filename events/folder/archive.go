package folder

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"os"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal"
)

// Archive is the folder of a radio or a single node that has stopped, opened
// to be read. It adds no record, though JetStream tidies its own files.
type Archive struct {
	opened
	logs map[journal.Shard]*journal.Log
}

// Open locks a folder that exists, and starts its journal.
func Open(ctx context.Context, dir string) (*Archive, error) {
	switch _, err := readLabel(dir); {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("%s is not a data folder: there is no %s in it", dir, labelFile)
	case err != nil:
		return nil, err
	}
	if _, err := os.Stat(JournalDir(dir)); err != nil {
		return nil, fmt.Errorf("the data folder holds no journal, as when a node uses --nats: %w", err)
	}
	held, err := lock(dir)
	if err != nil {
		return nil, err
	}
	a := &Archive{logs: map[journal.Shard]*journal.Log{}}
	if a.opened, err = open(ctx, dir, held); err != nil {
		return nil, err
	}
	shards, err := a.journal.Shards(ctx)
	for _, shard := range shards {
		if err == nil {
			a.logs[shard], err = a.journal.Log(ctx, shard)
		}
	}
	if err != nil {
		return nil, errors.Join(err, a.close())
	}
	return a, nil
}

// Close stops the journal and unlocks the folder.
func (a *Archive) Close() error { return a.close() }

// Records yields a call's records as they are stored, and none if there is no
// such call. Its error wraps events.ErrDamaged if some are lost.
func (a *Archive) Records(ctx context.Context, id events.CallID) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		for _, log := range a.logs {
			for entry, err := range log.Read(ctx, id, 0) {
				if _, lost := errors.AsType[*journal.GapError](err); lost {
					err = fmt.Errorf("%w: %w", events.ErrDamaged, err)
				}
				if !yield(entry.Data, err) || err != nil {
					return
				}
			}
		}
	}
}

// Each passes on every record of every call, each call's in order. It goes on
// past records that are lost, which the chains of their calls will show.
func (a *Archive) Each(ctx context.Context, each func(journal.Shard, events.CallID, []byte) error) error {
	for shard, log := range a.logs {
		err := walk(ctx, log, func(entry journal.Entry) error { return each(shard, entry.Call, entry.Data) })
		if err != nil {
			return err
		}
	}
	return nil
}

func walk(ctx context.Context, log *journal.Log, each func(journal.Entry) error) error {
	last, err := log.Last(ctx)
	if err != nil {
		return err
	}
	atEnd := errors.New("the end of the log")
	for after := journal.Seq(0); after < last; {
		err := log.Follow(ctx, after, func(entry journal.Entry) (err error) {
			if entry.Claim == nil {
				err = each(entry)
			}
			if after = entry.Seq; err == nil && after >= last {
				return atEnd
			}
			return err
		})
		if gap, lost := errors.AsType[*journal.GapError](err); lost {
			after = gap.To
		} else if !errors.Is(err, atEnd) {
			return err
		}
	}
	return nil
}
