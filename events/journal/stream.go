package journal

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/nats-io/nats.go/jetstream"
)

// A stream is an open JetStream stream: a shard's, or that of the placements.
type stream struct {
	journal *Journal
	name    string
	id      string
	want    jetstream.StreamConfig
	gate    *gate                 // nil unless batches would help
	batch   atomic.Pointer[batch] // in flight

	// end is the highest sequence known to be stored; grown fires when a leader's
	// answer raises it.
	end   atomic.Uint64
	grown signal
	// replaced is set for good once another stream has been seen under the name.
	replaced atomic.Bool
	// copied says that this node's own replica has caught up.
	copied atomic.Bool

	// pulse fires whenever the watcher has heard from a leader.
	pulse signal
	// hurry asks the watcher for a pulse.
	hurry chan struct{}

	mu       sync.Mutex
	term     term  // of the leader that the watcher last heard
	trouble  error // why the watcher cannot hear one
	progress progress
}

// openStream opens the stream that want describes, creating it if need be.
func (j *Journal) openStream(ctx context.Context, want jetstream.StreamConfig) (*stream, error) {
	j.mu.Lock()
	s := j.streams[want.Name]
	j.mu.Unlock()
	if s != nil {
		return s, nil
	}
	info, err := j.findOrCreate(ctx, want)
	if err == nil {
		err = checkSettings(info.Config, want)
	}
	if err != nil {
		return nil, fmt.Errorf("journal: stream %s: %w", want.Name, err)
	}

	j.mu.Lock()
	defer j.mu.Unlock()
	switch {
	case j.life.Err() != nil:
		return nil, errClosed
	case j.streams[want.Name] != nil:
		return j.streams[want.Name], nil
	case len(j.streams) > maxShards:
		return nil, fmt.Errorf("journal: more than %d shards", maxShards)
	}
	s = &stream{journal: j, name: want.Name, id: info.Config.Metadata[idKey], want: want, hurry: make(chan struct{}, 1), term: termOf(info)}
	// An operator's NATS gets no batches, as there is no telling whether its disk failed in the middle of one.
	if info.Config.AllowAtomicPublish && info.Config.Replicas <= 1 && j.embedded != nil {
		s.gate = &gate{commit: s.commitBatch}
	}
	s.end.Store(info.State.LastSeq)
	j.streams[s.name] = s
	j.watchers.Go(func() { s.watch(j.life) })
	return s, nil
}

// findOrCreate looks before it creates, since creating needs every replica's
// node to be up and looking needs only a majority.
func (j *Journal) findOrCreate(ctx context.Context, want jetstream.StreamConfig) (*jetstream.StreamInfo, error) {
	var refusal error
	for {
		info, err := j.leaderInfo(ctx, want.Name)
		if !hasCode(err, jetstream.JSErrCodeStreamNotFound) {
			if err != nil && refusal != nil {
				err = fmt.Errorf("%w; creating it: %w", err, refusal)
			}
			return info, err
		}
		if e := j.embedded; e != nil && e.cluster == nil && e.store.holds(want.Name) {
			return nil, errors.New("its records are on disk, but NATS could not recover them; the log says why")
		}
		err = j.create(ctx, want)
		if slow, ok := errors.AsType[*unanswered](err); ok {
			refusal = slow.cause
		} else if err != nil && !hasCode(err, jetstream.JSErrCodeStreamNameInUse) {
			return nil, err
		}
		if err != nil {
			_ = sleep(ctx, retryPause) // the next look reports the context's end
		}
	}
}

// create gives up after a while, as another node may have created the stream.
func (j *Journal) create(ctx context.Context, want jetstream.StreamConfig) error {
	ctx, cancel := context.WithTimeout(ctx, maxPatience)
	defer cancel()
	return j.ask(ctx, apiStreamCreate+want.Name, want, func([]byte) error { return nil })
}

// reached notes that the stream holds seq, and reports whether that is news.
func (s *stream) reached(seq Seq) bool {
	for {
		end := s.end.Load()
		if uint64(seq) <= end {
			return false
		}
		if s.end.CompareAndSwap(end, uint64(seq)) {
			return true
		}
	}
}
