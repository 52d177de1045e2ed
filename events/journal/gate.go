package journal

import (
	"context"
	"slices"
	"sync"
	"time"
)

// A gate stands before a stream with one replica, which syncs its disk for
// every message or atomic batch. It lets a few appends through at a time, and
// once a backlog has formed behind those, sends it as one batch. A replicated
// stream needs none: Raft shares its syncs by itself.
type gate struct {
	// commit stores all the attempts that more gives it, or none, and returns the
	// sequence of the first. With 0 they may be stored or not, and each must find
	// out alone. No batch is tried for the time that it names.
	commit func(more func() []*attempt) (first Seq, rest time.Duration)

	mu       sync.Mutex
	queue    []*ticket // bounded by maxRequests
	alone    int       // appends that went through by themselves, and have had no answer
	batching bool
	resume   time.Time // no batch is tried until then
}

type ticket struct {
	attempt *attempt
	turn    chan turn
}

// A turn says that an append was stored in a batch, or else lets it go alone.
type turn struct {
	stored  Seq
	counted bool // in gate.alone, until it calls leave
}

// enter waits for an append's turn.
func (g *gate) enter(ctx context.Context, closed <-chan struct{}, a *attempt) (turn, error) {
	g.mu.Lock()
	if !g.batching && g.alone < maxAlone && len(g.queue) == 0 {
		g.alone++
		g.mu.Unlock()
		return turn{counted: true}, nil
	}
	t := &ticket{attempt: a, turn: make(chan turn, 1)}
	g.queue = append(g.queue, t)
	g.dispatch()
	g.mu.Unlock()

	var err error
	select {
	case given := <-t.turn:
		return given, nil
	case <-ctx.Done():
		err = ctx.Err()
	case <-closed:
		err = errClosed
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.queue = slices.DeleteFunc(g.queue, func(other *ticket) bool { return other == t })
	if len(t.turn) > 0 && (<-t.turn).counted {
		g.alone--
		g.dispatch()
	}
	return turn{}, err
}

// leave makes room for the next append.
func (g *gate) leave() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.alone--
	g.dispatch()
}

// dispatch sends on what it can. Nothing goes beside a batch, since it would
// only wait at the server, where it cannot join the next. The lock is held.
func (g *gate) dispatch() {
	for !g.batching && len(g.queue) > 0 {
		switch {
		case len(g.queue) >= minBatch && time.Now().After(g.resume):
			g.batching = true
			go g.send()
		case g.alone < maxAlone:
			g.alone++
			g.next().turn <- turn{counted: true}
		default:
			return
		}
	}
}

func (g *gate) next() (t *ticket) {
	t, g.queue[0], g.queue = g.queue[0], nil, g.queue[1:]
	return t
}

// send commits a batch. One lost fence refuses all of it, and then each append
// goes alone, so that only the one that lost fails.
func (g *gate) send() {
	var batch []*ticket
	size := 0
	first, rest := g.commit(func() (attempts []*attempt) {
		g.mu.Lock()
		defer g.mu.Unlock()
		for len(g.queue) > 0 && len(batch) < maxBatch && size < maxBatchBytes {
			t := g.next()
			batch, attempts, size = append(batch, t), append(attempts, t.attempt), size+len(t.attempt.data)
		}
		return attempts
	})

	g.mu.Lock()
	defer g.mu.Unlock()
	g.batching, g.resume = false, time.Now().Add(rest)
	g.dispatch()
	for i, t := range batch {
		if first == 0 {
			t.turn <- turn{}
		} else {
			t.turn <- turn{stored: first + Seq(i)}
		}
	}
}
