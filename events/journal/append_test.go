package journal

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal/internal/layout"
	"github.com/floorlog/floorlog/events/testkit"
)

// race has a writer on each log contend for one call until it holds n records,
// and checks that those are exactly the ones acknowledged.
func race(t *testing.T, logs []*Log, n int) {
	t.Helper()
	ctx := testContext(t)
	var acked sync.Map
	var writers sync.WaitGroup
	for w, l := range logs {
		writers.Go(func() {
			var after Seq
			for count := 0; count < n; {
				data := fmt.Sprintf("record %d by writer %d", count, w)
				seq, err := l.Append(ctx, "contested", after, []byte(data))
				if err == nil {
					if _, twice := acked.LoadOrStore(seq, data); twice {
						t.Errorf("%d was acknowledged twice", seq)
					}
					after = seq
					count++
					continue
				}
				if !errors.Is(err, ErrFenced) {
					t.Error(err)
					return
				}
				for entry, err := range l.Read(ctx, "contested", after) {
					if err != nil {
						t.Error(err)
						return
					}
					after = entry.Seq
					count++
				}
			}
		})
	}
	writers.Wait()
	stored := readAll(t, logs[0], "contested", 0)
	equal(t, len(stored), n)
	for _, entry := range stored {
		data, _ := acked.LoadAndDelete(entry.Seq)
		equal(t, data, any(string(entry.Data)))
	}
	for seq := range acked.Range {
		t.Errorf("%d was acknowledged and is not stored", seq)
	}
}

func TestRacingWritersNeverBothWin(t *testing.T) {
	t.Parallel()
	_, l := single(t)
	race(t, []*Log{l, l, l}, 100)
}

func TestAppendIsFencedUnlessAfterIsLast(t *testing.T) {
	t.Parallel()
	_, l := single(t)
	extend(t, l, "fire", nil, 3)
	for _, after := range []Seq{0, 1, 2, 4} {
		if _, err := l.Append(testContext(t), "fire", after, []byte("late")); !errors.Is(err, ErrFenced) {
			t.Errorf("after %d: got %v, want ErrFenced", after, err)
		}
	}
}

// repeat sends again the records of a call that is alone in its stream.
func repeat(t *testing.T, l *Log, records []Entry) {
	t.Helper()
	for _, record := range records {
		seq, err := l.Append(testContext(t), record.Call, record.Seq-1, record.Data)
		testkit.Must(t, err)
		equal(t, seq, record.Seq)
	}
}

// A single replica checks the fence before de-duplicating, so each repeat here
// is refused and must be recognised by reading.
func TestRepeatedAppendFindsItsOwnRecord(t *testing.T) {
	t.Parallel()
	_, l := single(t)
	records := extend(t, l, "fire", nil, 3)
	repeat(t, l, records)
	equal(t, readAll(t, l, "fire", 0), records)
}

func TestRecordSizes(t *testing.T) {
	t.Parallel()
	ctx := testContext(t)
	j := open(t, Config{Dir: t.TempDir()})
	l, err := j.Log(ctx, Shard(strings.Repeat("s", layout.MaxShardName)))
	testkit.Must(t, err)
	live := follow(t, l, 0)
	call := events.CallID(strings.Repeat("🚒", 128))
	_, err = l.Append(ctx, call, 0, make([]byte, MaxRecord+1))
	refused(t, err, "longer than the limit")
	_, err = l.Append(ctx, "", 0, nil)
	refused(t, err, "call id")

	sizes := []int{MaxRecord, 0, MaxRecord, MaxRecord}
	for i, size := range sizes {
		_, err := l.Append(ctx, call, Seq(i), bytes.Repeat([]byte{byte(i)}, size))
		testkit.Must(t, err)
	}
	for _, got := range [][]Entry{readAll(t, l, call, 0), live.await(t, len(sizes))} {
		for i, size := range sizes {
			if !bytes.Equal(got[i].Data, bytes.Repeat([]byte{byte(i)}, size)) {
				t.Fatalf("record %d differs", i)
			}
		}
	}
}

func TestRefusedAppendWaitsAndHealthSaysWhy(t *testing.T) {
	t.Parallel()
	j, l := single(t)
	extend(t, l, "fire", nil, 1)
	reconfigure(t, j, func(cfg *jetstream.StreamConfig) { cfg.MaxMsgs = 1 })
	stored := make(chan error)
	go func() {
		_, err := l.Append(testContext(t), "fire", 1, []byte("second"))
		stored <- err
	}()
	testkit.Eventually(t, "ill health", func() bool { return l.Health() != nil })
	refused(t, l.Health(), "maximum messages")
	reconfigure(t, j, func(cfg *jetstream.StreamConfig) { cfg.MaxMsgs = -1 })
	testkit.Must(t, <-stored)
	testkit.Must(t, l.Health())
}

func TestWhenToResend(t *testing.T) {
	t.Parallel()
	// A patience of an hour keeps the test's own speed out of the outcome.
	now := time.Now()
	long, longer := now.Add(-2*time.Hour), now.Add(-3*time.Hour)
	for name, c := range map[string]struct {
		progress progress
		attempt  attempt
		want     bool
	}{
		"queued behind earlier appends": {progress{stalledSince: now, overtaken: longer}, attempt{sent: long}, false},
		"overtaken by a later one":      {progress{stalledSince: now, overtaken: now}, attempt{sent: long}, true},
		"nothing is being stored":       {progress{stalledSince: long}, attempt{sent: long}, true},
		"just resent":                   {progress{stalledSince: long}, attempt{sent: now}, false},
		"sent to an earlier leader":     {progress{stalledSince: now}, attempt{sent: now, term: term{leader: "n1"}}, true},
		"refused":                       {progress{stalledSince: now}, attempt{sent: now, refused: true}, true},
		"refused again and again":       {progress{stalledSince: now}, attempt{sent: now, refused: true, sends: promptResends + 1}, false},
	} {
		c.progress.inFlight = 1
		c.attempt.patience = time.Hour
		if got := (&stream{progress: c.progress}).resendDue(&c.attempt); got != c.want {
			t.Errorf("%s: resend is %v", name, got)
		}
	}
}

func TestBacklogIsNotResentWhileTheStreamGrows(t *testing.T) {
	t.Parallel()
	// Times ahead of now keep the test's own speed out of the outcome.
	soon := time.Now().Add(time.Hour)
	p := progress{inFlight: backlog, stalledSince: soon, grew: soon}
	equal(t, p.looksLost(&attempt{sent: soon}), false)
	p.grew = time.Time{}
	equal(t, p.looksLost(&attempt{sent: soon}), true)
}

// appendAtOnce starts n calls together, as a takeover does.
func appendAtOnce(t testing.TB, l *Log, prefix string, n int) {
	ctx := testContext(t)
	var calls sync.WaitGroup
	var failed atomic.Bool
	for i := range n {
		calls.Go(func() {
			if _, err := l.Append(ctx, events.CallID(fmt.Sprint(prefix, i)), 0, []byte("first")); err != nil && !failed.Swap(true) {
				t.Error(err)
			}
		})
	}
	calls.Wait()
}

func BenchmarkAppend(b *testing.B) {
	record := make([]byte, 256)
	appendTo := func(b *testing.B, l *Log) {
		var after Seq
		b.ReportAllocs()
		for b.Loop() {
			seq, err := l.Append(b.Context(), "fire", after, record)
			testkit.Must(b, err)
			after = seq
		}
	}
	b.Run("file fsync", func(b *testing.B) {
		file, err := os.Create(filepath.Join(b.TempDir(), "plain"))
		testkit.Must(b, err)
		defer file.Close()
		for b.Loop() {
			_, err := file.Write(record)
			testkit.Must(b, errors.Join(err, file.Sync()))
		}
	})
	b.Run("one node", func(b *testing.B) {
		_, l := single(b)
		appendTo(b, l)
	})
	b.Run("three nodes", func(b *testing.B) {
		c := startCluster(b, TLS{})
		appendTo(b, c.logs[c.leader(0)])
	})
}
