package journal

import (
	"bytes"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal/internal/jsapi"
	"github.com/floorlog/floorlog/events/journal/internal/layout"
	"github.com/floorlog/floorlog/events/testkit"
)

// BenchmarkPurge removes old calls from a journal of 330 MB that syncs every write, while another call
// appends. Run it with -benchtime 20x. A bare purge is there for comparison.
func BenchmarkPurge(b *testing.B) {
	const calls, records = 100, 200
	j, l := unsynced(b)
	var old [calls][]Entry
	for range records {
		for i := range old {
			old[i] = extend(b, l, events.CallID(fmt.Sprint("old-", i)), old[i], 1)
		}
	}
	for i := range 320 {
		_, err := l.Append(b.Context(), events.CallID(fmt.Sprint("later-", i)), 0, make([]byte, MaxRecord))
		testkit.Must(b, err)
	}
	cfg := Config{Dir: b.TempDir()}
	// As it starts, the server reads every block within the stream's window for duplicates,
	// and a purge would then find them in memory. So the window is made shorter than the restore.
	shortenWindow := func(restored *Journal) error {
		reconfigure(b, restored, func(cfg *jetstream.StreamConfig) { cfg.Duplicates = 100 * time.Millisecond })
		return nil
	}
	testkit.Must(b, Restore(b.Context(), cfg, bytes.NewReader(backupOf(b, j)), shortenWindow))
	testkit.Must(b, j.Close())

	var live []Entry
	next := 0
	for _, way := range []string{"none", "chunks", "bare"} {
		b.Run(way, func(b *testing.B) {
			j := open(b, cfg)
			l := openLog(b, j)
			<-j.embedded.Inspected() // the check of the blocks would compete for the disk
			var (
				waits     []time.Duration
				appending sync.WaitGroup
			)
			stop := make(chan struct{})
			appending.Go(func() {
				for {
					began := time.Now()
					live = extend(b, l, "live", live, 1)
					waits = append(waits, time.Since(began))
					select {
					case <-stop:
						return
					case <-time.After(time.Millisecond):
					}
				}
			})
			for b.Loop() {
				if way == "none" {
					time.Sleep(20 * time.Millisecond)
					continue
				}
				entries := old[next%calls]
				next++
				readAll(b, l, entries[0].Call, 0)
				tombstone := entomb(b, l, entries)
				if way == "chunks" {
					testkit.Must(b, l.Purge(b.Context(), tombstone.Call))
					continue
				}
				request := fmt.Appendf(nil, `{"filter": %q, "seq": %d}`, layout.CallSubject(l.callPrefix, tombstone.Call), tombstone.Seq)
				testkit.Must(b, j.api.AskOnce(b.Context(), jsapi.Purge+l.stream.name, request, jsapi.Ignore))
			}
			close(stop)
			appending.Wait()
			slices.Sort(waits)
			for name, rank := range map[string]int{"p50": len(waits) / 2, "p99": len(waits) * 99 / 100, "max": len(waits) - 1} {
				b.ReportMetric(waits[rank].Seconds()*1e3, "append-ms-"+name)
			}
		})
	}
}
