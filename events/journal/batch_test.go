package journal

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/testkit"
)

// crowd is many calls, and the entries that each has so far.
type crowd [][]Entry

func newCrowd(t testing.TB, l *Log, n int) crowd {
	c := make(crowd, n)
	for i := range c {
		c[i] = extend(t, l, events.CallID(fmt.Sprint("call", i)), nil, 1)
	}
	return c
}

// holdAppends keeps appends queued, as a batch in flight does. Release lets them go once there are n.
func holdAppends(l *Log) (release func(t *testing.T, n int)) {
	g := l.stream.groupCommit
	g.mu.Lock()
	g.batching = true
	g.mu.Unlock()
	return func(t *testing.T, n int) {
		testkit.Eventually(t, "a backlog", func() bool {
			g.mu.Lock()
			defer g.mu.Unlock()
			if len(g.queue) == n {
				g.batching = false
				g.dispatch()
				return true
			}
			return false
		})
	}
}

// appendAll gives every call its next record, all in one backlog, and returns a wait for the outcomes.
func (c crowd) appendAll(t *testing.T, l *Log) (wait func() []error) {
	ctx := testContext(t)
	errs := make([]error, len(c))
	release := holdAppends(l)
	var appending sync.WaitGroup
	for i := range c {
		appending.Go(func() {
			last := c[i][len(c[i])-1]
			next := Entry{Call: last.Call, Data: fmt.Appendf(nil, "%s after %900d", last.Call, last.Seq)}
			next.Seq, errs[i] = l.Append(ctx, next.Call, last.Seq, next.Data)
			if errs[i] == nil {
				c[i] = append(c[i], next)
			}
		})
	}
	release(t, len(c))
	return func() []error {
		appending.Wait()
		return errs
	}
}

func (c crowd) isStored(t *testing.T, l *Log) {
	t.Helper()
	for _, entries := range c {
		equal(t, readAll(t, l, entries[0].Call, 0), entries)
	}
}

func batchOf(t *testing.T, l *Log, seq Seq) string {
	m, err := l.stream.get(testContext(t), query{From: seq})
	testkit.Must(t, err)
	return m.header.Get(batchIDHeader)
}

func TestABacklogIsStoredInOneBatch(t *testing.T) {
	t.Parallel()
	_, l := single(t)
	live := follow(t, l, 0)
	c := newCrowd(t, l, 2*minBatch)
	testkit.Must(t, errors.Join(c.appendAll(t, l)()...))
	c.isStored(t, l)
	for _, entries := range c {
		equal(t, batchOf(t, l, entries[0].Seq), "")
		equal(t, batchOf(t, l, entries[1].Seq), batchOf(t, l, c[0][1].Seq))
		equal(t, live.await(t, 2*len(c))[entries[1].Seq-1], entries[1])
	}
	equal(t, batchOf(t, l, c[0][1].Seq) != "", true)

	// This is what happens when a batch's acknowledgement is lost.
	first, second := c[0][0], c[0][1]
	seq, err := l.Append(testContext(t), second.Call, first.Seq, second.Data)
	testkit.Must(t, err)
	equal(t, seq, second.Seq)
}

func TestASmallBacklogIsNotBatched(t *testing.T) {
	t.Parallel()
	_, l := single(t)
	c := newCrowd(t, l, minBatch-1)
	testkit.Must(t, errors.Join(c.appendAll(t, l)()...))
	c.isStored(t, l)
	equal(t, batchOf(t, l, c[0][1].Seq), "")
}

func TestALostFenceInABatchHarmsNoOtherCall(t *testing.T) {
	t.Parallel()
	_, l := single(t)
	c := newCrowd(t, l, 2*minBatch)
	const loser = 7
	rival := extend(t, l, c[loser][0].Call, c[loser], 1)
	for i, err := range c.appendAll(t, l)() {
		if fenced := errors.Is(err, ErrFenced); fenced != (i == loser) || !fenced && err != nil {
			t.Errorf("call %d: %v", i, err)
		}
	}
	c[loser] = rival
	testkit.Must(t, errors.Join(c.appendAll(t, l)()...))
	c.isStored(t, l)
	equal(t, batchOf(t, l, c[loser][2].Seq) != "", true)
}

func TestAppendsGivenUpInTheQueueHoldUpNoOthers(t *testing.T) {
	t.Parallel()
	_, l := single(t)
	c := newCrowd(t, l, 3*maxAlone)
	ctx, cancel := context.WithCancel(testContext(t))
	release := holdAppends(l)
	var appending sync.WaitGroup
	for _, entries := range c {
		appending.Go(func() { _, _ = l.Append(ctx, entries[0].Call, entries[0].Seq, []byte("given up")) })
	}
	release(t, len(c))
	cancel()
	appending.Wait()
	equal(t, l.stream.groupCommit.alone+len(l.stream.groupCommit.queue), 0)
	equal(t, len(extend(t, l, "another", nil, 2)), 2)
}

// BenchmarkBusyCalls is the journal's ceiling: each call appends again as soon as it is acknowledged.
func BenchmarkBusyCalls(b *testing.B) {
	for _, calls := range []int{8, 16, 24, 32, 64, 200, 1000} {
		b.Run(fmt.Sprint(calls), func(b *testing.B) {
			_, l := single(b)
			c := newCrowd(b, l, calls)
			record := make([]byte, 400)
			var appending sync.WaitGroup
			var done atomic.Int64
			b.ResetTimer()
			for _, entries := range c {
				appending.Go(func() {
					var err error
					for at := entries[0]; err == nil && done.Add(1) <= int64(b.N); {
						at.Seq, err = l.Append(b.Context(), at.Call, at.Seq, record)
					}
					if err != nil {
						b.Error(err)
					}
				})
			}
			appending.Wait()
			b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "records/s")
		})
	}
}
