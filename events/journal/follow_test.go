package journal

import (
	"errors"
	"fmt"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/floorlog/floorlog/events/journal/internal/layout"
	"github.com/floorlog/floorlog/events/testkit"
)

var errEnough = errors.New("enough")

// unsynced is for tests that need many records and no durability.
func unsynced(t testing.TB) (*Journal, *Log) {
	j := open(t, Config{External: &External{URL: startNATS(t, natsOptions(t)).ClientURL()}})
	return j, openLog(t, j)
}

func TestLongHistoryIsReadInSeveralFetches(t *testing.T) {
	t.Parallel()
	_, l := unsynced(t)
	var fire, flood, all []Entry
	for range fetchEntries + 50 {
		fire = extend(t, l, "fire", fire, 1)
		flood = extend(t, l, "flood", flood, 1)
		all = append(all, fire[len(fire)-1], flood[len(flood)-1])
	}
	equal(t, readAll(t, l, "fire", 0), fire)
	equal(t, readAll(t, l, "fire", flood[9].Seq), fire[10:])
	equal(t, readAll(t, l, "fire", fire[len(fire)-1].Seq), nil)
	equal(t, readAll(t, l, "unknown", 0), nil)
	for range l.Read(testContext(t), "fire", 0) {
		break
	}
	equal(t, follow(t, l, 0).await(t, len(all)), all)
	equal(t, follow(t, l, 7).await(t, len(all)-7), all[7:])
}

func TestFollowerFetchesWhatWasNotRepublished(t *testing.T) {
	t.Parallel()
	for name, change := range map[string]func(*jetstream.StreamConfig){
		"one call's records are lost": func(c *jetstream.StreamConfig) {
			c.RePublish = &jetstream.RePublish{Source: "floorlog.main.call.fire", Destination: "floorlog-live.main.call.fire"}
		},
		"all are lost":                func(c *jetstream.StreamConfig) { c.RePublish = nil },
		"and no replica answers gets": func(c *jetstream.StreamConfig) { c.RePublish, c.AllowDirect = nil, false },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			j, l := unsynced(t)
			reconfigure(t, j, change)
			live := follow(t, l, 0)
			var fire, flood, all []Entry
			for range 20 {
				fire = extend(t, l, "fire", fire, 1)
				flood = extend(t, l, "flood", flood, 2)
				all = append(append(all, fire[len(fire)-1]), flood[len(flood)-2:]...)
			}
			equal(t, live.await(t, len(all)), all)
			equal(t, readAll(t, l, "flood", 0), flood)
		})
	}
}

func TestSlowFollowerMissesNothing(t *testing.T) {
	t.Parallel()
	_, l := unsynced(t)
	extend(t, l, "fire", nil, 1)
	const flood = liveEntries + 500
	var last Seq
	err := l.Follow(testContext(t), 0, func(e Entry) error {
		equal(t, e.Seq, last+1)
		last = e.Seq
		switch last {
		case 1:
			appendAtOnce(t, l, "call ", flood)
		case 1 + flood:
			return errEnough
		}
		return nil
	})
	if !errors.Is(err, errEnough) {
		t.Fatal(err)
	}
}

func TestDamageIsReportedAsAGap(t *testing.T) {
	t.Parallel()
	ctx := testContext(t)
	j := open(t, Config{Dir: t.TempDir()})
	// Deleting stands in for damage, so the stream is locked only afterwards.
	cfg := layout.ShardSettings(string(testShard), 1)
	cfg.DenyDelete = false
	raw, err := api(t, j).CreateStream(ctx, cfg)
	testkit.Must(t, err)
	for after := range uint64(8) {
		subject := layout.CallPrefix(string(testShard)) + "fire"
		if after == 6 {
			subject = "floorlog.main.foreign"
		}
		var fence []jetstream.PublishOpt
		if after < 6 {
			fence = append(fence, jetstream.WithExpectLastSequencePerSubject(after))
		}
		_, err := api(t, j).Publish(ctx, subject, nil, fence...)
		testkit.Must(t, err)
	}
	for _, seq := range []uint64{3, 4, 8} {
		testkit.Must(t, raw.DeleteMsg(ctx, seq))
	}
	reconfigure(t, j, func(cfg *jetstream.StreamConfig) { cfg.DenyDelete = true })
	l := openLog(t, j)

	var story []string
	tell := func(e Entry, err error) (resume Seq) {
		gap, _ := errors.AsType[*GapError](err)
		if gap == nil {
			testkit.Must(t, err)
			story = append(story, fmt.Sprint(e.Seq))
			return e.Seq
		}
		story = append(story, fmt.Sprintf("gap %d-%d", gap.From, gap.To))
		return gap.To
	}
	var ledger Ledger
	for after := Seq(0); after < 8; {
		after = tell(Entry{}, l.Follow(ctx, after, func(e Entry) error {
			tell(e, nil)
			ledger.Add(e, 0)
			return nil
		}))
	}
	equal(t, story, []string{"1", "2", "5", "6", "gap 7-7", "gap 8-8"})
	equal(t, ledger.Lost(6), 2) // no tombstone accounts for 3 and 4
	equal(t, ledger.Lost(8), 4)

	story = nil
	for entry, err := range l.Read(ctx, "fire", 0) {
		tell(entry, err)
	}
	equal(t, story, []string{"1", "2", "gap 4-4"})
}

func BenchmarkCatchUp(b *testing.B) {
	const calls, rounds = 1000, 100
	_, l := unsynced(b)
	for round := range rounds {
		appendAtOnce(b, l, fmt.Sprint(round, "-"), calls)
	}
	for b.Loop() {
		err := l.Follow(b.Context(), 0, func(e Entry) error {
			if e.Seq == calls*rounds {
				return errEnough
			}
			return nil
		})
		if !errors.Is(err, errEnough) {
			b.Fatal(err)
		}
	}
	b.ReportMetric(float64(b.N*calls*rounds)/b.Elapsed().Seconds(), "entries/s")
}
