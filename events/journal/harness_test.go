package journal

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal/internal/jsapi"
	"github.com/floorlog/floorlog/events/journal/internal/natsserver"
	"github.com/floorlog/floorlog/events/testkit"
)

// testDeadline only ends a test that hangs.
const testDeadline = 40 * time.Second

const (
	testShard  Shard  = "main"
	testStream string = "FLOORLOG_main"
)

func TestMain(m *testing.M) {
	// Before any server runs, since the timers are plain variables.
	if err := natsserver.ShortenElections(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(m.Run())
}

func testContext(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), testDeadline)
	t.Cleanup(cancel)
	return ctx
}

// briefly is for an operation that cannot succeed however long it is given.
func briefly(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	t.Cleanup(cancel)
	return ctx
}

func equal[T any](t testing.TB, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Fatalf("-want +got:\n%s", diff)
	}
}

func refused(t testing.TB, err error, cause string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), cause) {
		t.Fatalf("got %v, want an error about %q", err, cause)
	}
}

func open(t testing.TB, cfg Config) *Journal {
	t.Helper()
	if cfg.Logger == nil {
		cfg.Logger = slog.New(slog.NewTextHandler(t.Output(), nil))
	}
	j, err := Open(testContext(t), cfg)
	testkit.Must(t, err)
	t.Cleanup(func() { testkit.Must(t, j.Close()) })
	return j
}

func openLog(t testing.TB, j *Journal) *Log {
	t.Helper()
	l, err := j.Log(testContext(t), testShard)
	testkit.Must(t, err)
	return l
}

func single(t testing.TB) (*Journal, *Log) {
	t.Helper()
	j := open(t, Config{Dir: t.TempDir()})
	return j, openLog(t, j)
}

// extend appends n records to a call whose entries so far are given.
func extend(t testing.TB, l *Log, call events.CallID, entries []Entry, n int) []Entry {
	t.Helper()
	ctx := testContext(t)
	for range n {
		var after Seq
		if len(entries) > 0 {
			after = entries[len(entries)-1].Seq
		}
		data := fmt.Appendf(nil, "record %d", len(entries))
		seq, err := l.Append(ctx, call, after, data)
		testkit.Must(t, err)
		entries = append(entries, Entry{Seq: seq, Call: call, Data: data})
	}
	return entries
}

func readAll(t testing.TB, l *Log, call events.CallID, after Seq) (entries []Entry) {
	t.Helper()
	for entry, err := range l.Read(testContext(t), call, after) {
		testkit.Must(t, err)
		entries = append(entries, entry)
	}
	return entries
}

// A tail collects what a follower passes on.
type tail struct {
	mu      sync.Mutex
	entries []Entry
}

func follow(t testing.TB, l *Log, after Seq) *tail {
	tl := new(tail)
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		err := l.Follow(ctx, after, func(e Entry) error {
			tl.mu.Lock()
			defer tl.mu.Unlock()
			tl.entries = append(tl.entries, e)
			return nil
		})
		if !errors.Is(err, context.Canceled) && !errors.Is(err, jsapi.ErrClosed) {
			t.Errorf("Follow: %v", err)
		}
	})
	t.Cleanup(func() {
		cancel()
		running.Wait()
	})
	return tl
}

// await returns the entries once there are at least n.
func (tl *tail) await(t testing.TB, n int) (entries []Entry) {
	t.Helper()
	testkit.Eventually(t, fmt.Sprintf("%d entries", n), func() bool {
		tl.mu.Lock()
		defer tl.mu.Unlock()
		entries = tl.entries
		return len(entries) >= n
	})
	return entries
}
