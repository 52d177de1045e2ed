package journal

import (
	"bytes"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/floorlog/floorlog/events"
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
	testkit.Must(b, Restore(b.Context(), cfg, bytes.NewReader(backupOf(b, j)), asItIs))
	testkit.Must(b, j.Close())
	time.Sleep(duplicateWindow) // or the server reads every block as it starts, and a purge finds them in memory

	var live []Entry
	next := 0
	for _, way := range []string{"none", "steps", "bare"} {
		b.Run(way, func(b *testing.B) {
			l := openLog(b, open(b, cfg))
			time.Sleep(time.Second) // for the check of the blocks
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
				if way == "steps" {
					testkit.Must(b, l.Purge(b.Context(), tombstone.Call))
					continue
				}
				request := fmt.Appendf(nil, `{"filter": %q, "seq": %d}`, l.callPrefix+escape(tombstone.Call), tombstone.Seq)
				testkit.Must(b, l.stream.journal.askOnce(b.Context(), apiStreamPurge+l.stream.name, request, ignore))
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
