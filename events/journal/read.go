package journal

import (
	"context"
	"fmt"
	"iter"

	"github.com/floorlog/floorlog/events"
)

// Read yields a call's records after a sequence, in order. It yields every one
// acknowledged before the loop began, or else ends with an error: a *GapError,
// naming the last of them, if some are lost.
func (l *Log) Read(ctx context.Context, call events.CallID, after Seq) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		subject, err := callSubject(l.callPrefix, call)
		if err != nil {
			yield(Entry{}, err)
			return
		}
		err = l.stream.read(ctx, subject, after, func(m message) bool {
			return yield(Entry{Seq: m.seq, Call: call, Data: m.data}, nil)
		})
		if err != nil {
			yield(Entry{}, fmt.Errorf("journal: reading call %q: %w", string(call), err))
		}
	}
}

func (s *stream) read(ctx context.Context, subject string, after Seq, yield func(message) bool) error {
	last, err := s.get(ctx, query{Last: subject})
	if err != nil {
		return err
	}
	records := scan{stream: s, subjects: subject, follows: followsOnSubject}
	for after < last.seq {
		batch := []message{last}
		if !followsOnSubject(after, last) {
			if batch, err = records.next(ctx, after, last.seq); err != nil {
				return err
			}
		}
		if len(batch) == 0 {
			return &GapError{From: last.seq, To: last.seq}
		}
		if first := batch[0]; !followsOnSubject(after, first) {
			return &GapError{From: first.previous(), To: first.previous()}
		}
		for _, m := range batch {
			if !yield(m) {
				return nil
			}
			after = m.seq
		}
	}
	return nil
}

func followsOnSubject(after Seq, m message) bool { return m.previous() <= after }
