package folder

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal"
)

const radioShard journal.Shard = "radio"

// opened is a locked folder with its journal running.
type opened struct {
	lock    io.Closer
	journal *journal.Journal
}

// open starts the journal of a locked folder. If that fails, it closes the lock.
func open(ctx context.Context, dir string, lock io.Closer) (opened, error) {
	j, err := journal.Open(ctx, journal.Config{Dir: JournalDir(dir)})
	if err != nil {
		return opened{}, errors.Join(err, lock.Close())
	}
	return opened{lock, j}, nil
}

func (o opened) close() error { return errors.Join(o.journal.Close(), o.lock.Close()) }

// Recording is a new call in a radio's folder. It is not safe for concurrent use.
type Recording struct {
	opened
	log  *journal.Log
	call events.CallID
	last journal.Seq
}

// Record locks a folder for a radio, and begins a call in it. The call's id is name.
// Since an id is never used twice, it may instead be name-2, name-3 and so on.
func Record(ctx context.Context, dir string, name events.CallID) (*Recording, error) {
	if err := name.Validate(); err != nil {
		return nil, fmt.Errorf("the call's id %w", err)
	}
	lock, err := Claim(dir, Radio)
	if err != nil {
		return nil, err
	}
	folder, err := open(ctx, dir, lock)
	if err != nil {
		return nil, err
	}
	log, err := folder.journal.Log(ctx, radioShard)
	if err != nil {
		return nil, errors.Join(err, folder.close())
	}
	call, err := freeID(ctx, log, name)
	if err != nil {
		return nil, errors.Join(err, folder.close())
	}
	return &Recording{opened: folder, log: log, call: call}, nil
}

// freeID returns name, or else the first of name-2, name-3 and so on that is unused, shortened to fit.
func freeID(ctx context.Context, log *journal.Log, name events.CallID) (events.CallID, error) {
	id := name
	stem := []rune(string(name))
	for n := 2; ; n++ {
		if used, err := isUsed(ctx, log, id); err != nil || !used {
			return id, err
		}
		suffix := fmt.Sprintf("-%d", n)
		id = events.CallID(string(stem[:min(len(stem), events.MaxIDLength-len(suffix))]) + suffix)
	}
}

// isUsed reports whether a log has or once had records of a call.
func isUsed(ctx context.Context, log *journal.Log, id events.CallID) (bool, error) {
	for _, err := range log.Read(ctx, id, 0) {
		if _, lost := errors.AsType[*journal.GapError](err); lost {
			err = nil
		}
		return true, err
	}
	return false, nil
}

// Call returns the call's id.
func (r *Recording) Call() events.CallID { return r.call }

// Append returns once the call's next record is on the disk.
func (r *Recording) Append(ctx context.Context, record []byte) error {
	seq, err := r.log.Append(ctx, r.call, r.last, record)
	if err == nil {
		r.last = seq
	}
	return err
}

// Close stops the journal and unlocks the folder.
func (r *Recording) Close() error { return r.close() }
