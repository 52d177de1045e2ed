package journal

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/nats-io/nats.go"
)

// Follow passes to each every entry after a sequence, once and in order, and
// then each new one. It returns only when ctx ends, the Journal is closed, each
// fails, the stream is replaced, or entries cannot be read or are missing from
// its end: a *GapError, after whose To the caller may follow again.
//
// It passes over holes between entries, since every purge leaves some. The caller
// keeps a Ledger to learn whether any of them is a loss.
//
// It uses no JetStream consumer, as one hosted on a frozen node stalls for
// seconds. The leader republishes what it stores, and whatever of that does not
// arrive is fetched.
func (l *Log) Follow(ctx context.Context, after Seq, each func(Entry) error) error {
	f := &follower{
		log:   l,
		after: after,
		each:  each,
		live:  make(chan message, liveEntries),
		scan:  scan{stream: l.stream, subjects: everySubject, follows: followsInStream, holes: true},
	}
	feed, err := l.stream.journal.conn.Subscribe(l.shard.liveSubjects(), f.receive)
	if err != nil {
		return fmt.Errorf("journal: following shard %s: %w", l.shard, err)
	}
	defer feed.Unsubscribe() //nolint:errcheck // it fails only on a closed connection
	return f.run(ctx)
}

// everySubject must be the bare wildcard: given any other, the server walks all
// the stream's subjects for each batch.
const everySubject = ">"

type follower struct {
	log   *Log
	after Seq
	each  func(Entry) error
	scan  scan

	live chan message
	held atomic.Int64 // bytes in live
}

func followsInStream(after Seq, m message) bool { return m.seq == after+1 }

// receive never blocks, so that a slow follower costs fetches and not memory.
func (f *follower) receive(msg *nats.Msg) {
	m, ok := parseCopy(msg)
	if !ok {
		return
	}
	size := int64(len(m.data))
	if f.held.Add(size) <= liveBytes {
		select {
		case f.live <- m:
			return
		default:
		}
	}
	f.held.Add(-size)
	f.log.stream.reached(m.seq)
}

func (f *follower) run(ctx context.Context) error {
	s := f.log.stream
	for {
		if err := s.journal.inbox.interrupted(ctx); err != nil {
			return err
		}
		if s.replaced.Load() {
			return fmt.Errorf("journal: following shard %s: %w", f.log.shard, errReplaced)
		}
		var err error
		grown := s.grown.next()
		if end := Seq(s.end.Load()); f.after < end && len(f.live) == 0 {
			err = f.fetch(ctx, end)
		} else {
			select {
			case m := <-f.live:
				err = f.take(ctx, m)
			case <-grown:
			case <-ctx.Done():
			case <-s.journal.life.Done():
			}
		}
		if err != nil {
			return err
		}
	}
}

// take passes on a live message, after whatever was missed before it.
func (f *follower) take(ctx context.Context, m message) error {
	f.held.Add(-int64(len(m.data)))
	for f.after+1 < m.seq {
		if err := f.fetch(ctx, m.seq-1); err != nil {
			return err
		}
	}
	if m.seq <= f.after {
		return nil
	}
	return f.pass(m)
}

// fetch passes on the next batch, unless the servers fail to give one.
func (f *follower) fetch(ctx context.Context, end Seq) error {
	batch, err := f.scan.next(ctx, f.after, end)
	switch {
	case errors.Is(err, errReplaced):
		return fmt.Errorf("journal: following shard %s: %w", f.log.shard, err)
	case err != nil:
		_ = sleep(ctx, minPatience) // the context's end is reported next
		return f.log.stream.journal.inbox.interrupted(ctx)
	case len(batch) == 0:
		return f.gap(ctx, end)
	}
	for _, m := range batch {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := f.pass(m); err != nil {
			return err
		}
	}
	return nil
}

// gap says how much is lost, now that the leader has given no next entry. It says
// the same of one in a block that it cannot load, and there may be good ones after that.
func (f *follower) gap(ctx context.Context, end Seq) error {
	s := f.log.stream
	info, errInfo := s.view(ctx)
	last, err := s.get(ctx, query{Last: everySubject})
	if errInfo != nil || err != nil {
		return s.journal.inbox.interrupted(ctx) // the fetch is repeated
	}
	if last.seq > f.after || last.seq == 0 && info.State.Msgs > 0 {
		end = f.after + 1
	}
	return &GapError{From: f.after + 1, To: end}
}

func (f *follower) pass(m message) error {
	entry, err := f.log.entry(m)
	if err != nil {
		return err
	}
	f.log.stream.awaitSync(m)
	f.after = m.seq
	return f.each(entry)
}
