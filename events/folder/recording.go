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

// Record claims a folder for a radio. The call has the given name or, since an
// id is never used twice, the first that is free of name-2, name-3 and so on.
func Record(ctx context.Context, dir string, name events.CallID) (*Recording, error) {
	if err := name.Validate(); err != nil {
		return nil, fmt.Errorf("the call's id %w", err)
	}
	lock, err := Claim(dir, Radio)
	if err != nil {
		return nil, err
	}
	r := &Recording{}
	if r.opened, err = open(ctx, dir, lock); err != nil {
		return nil, err
	}
	if r.log, err = r.journal.Log(ctx, radioShard); err == nil {
		r.call, err = freeID(ctx, r.log, name)
	}
	if err != nil {
		return nil, errors.Join(err, r.close())
	}
	return r, nil
}

func freeID(ctx context.Context, log *journal.Log, name events.CallID) (events.CallID, error) {
	id, stem := name, []rune(string(name))
	for n := 2; ; n++ {
		if used, err := holds(ctx, log, id); err != nil || !used {
			return id, err
		}
		suffix := fmt.Sprintf("-%d", n)
		id = events.CallID(string(stem[:min(len(stem), events.MaxIDLength-len(suffix))]) + suffix)
	}
}

// holds reports whether a log has or once had records of a call.
func holds(ctx context.Context, log *journal.Log, id events.CallID) (bool, error) {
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
