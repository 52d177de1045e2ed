package node_test

import (
	"bytes"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"testing"
	"time"

	machine "github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/node"
)

const (
	benchCalls    = 2000
	benchTogether = 50 // calls whose records lie among one another

	// compaction is two of JetStream's rounds: one frees the records, and the next its own notes of their deletion.
	compaction = 250 * time.Second
)

func megabytesIn(dir string) (size float64) {
	_ = filepath.WalkDir(dir, func(_ string, file fs.DirEntry, err error) error { // files come and go
		if err != nil {
			return fs.SkipDir
		}
		if info, err := file.Info(); err == nil {
			size += float64(info.Size()) / 1e6
		}
		return nil
	})
	return size
}

// endedCalls returns a backup of calls that each have the events of one real call of 100 records.
func endedCalls(b *testing.B) []byte {
	model := start(b).call("model")
	ann := model.join("ann")
	model.join("ben")
	for range 48 {
		ann.request(1, mcpt.Granted)
		ann.release()
		ann.expect(mcpt.Idle)
	}
	history := model.end().history()

	j, err := journal.Open(b.Context(), journal.Config{External: operatorsNATS(b)})
	testkit.Must(b, err)
	defer j.Close()
	log, err := j.Log(b.Context(), "main")
	testkit.Must(b, err)
	for first := 0; first < benchCalls; first += benchTogether {
		var calls [benchTogether]struct {
			state machine.State
			head  events.Head
			seq   journal.Seq
		}
		for _, entry := range history {
			for i := range calls {
				c := &calls[i]
				id := events.CallID(fmt.Sprintf("call-%015d", first+i))
				step := events.Step{Event: entry.Event}
				if created := step.Event.Created; created != nil {
					created.Call.ID = id
				}
				step.Event.At = events.At(time.Now())
				var data []byte
				c.state, step.Decisions, err = fold.Decide(c.state, step.Event)
				testkit.Must(b, err)
				data, c.head, err = c.head.Seal(fold.Rules, 1, []events.Step{step})
				testkit.Must(b, err)
				c.seq, err = log.Append(b.Context(), id, c.seq, data)
				testkit.Must(b, err)
			}
		}
	}
	var backup bytes.Buffer
	began := time.Now()
	testkit.Must(b, j.Backup(b.Context(), &backup))
	b.Logf("backup: %.1f MB in %v", float64(backup.Len())/1e6, time.Since(began))
	return backup.Bytes()
}

// BenchmarkKeeping restores 200,000 records, verifies them, and then has retention remove them all
// while a radio asks for the floor. It takes six minutes; run it with -benchtime 1x -v.
func BenchmarkKeeping(b *testing.B) {
	backup := endedCalls(b)
	for b.Loop() {
		timed := func(what string, do func()) {
			began := time.Now()
			do()
			b.Logf("%s: %v", what, time.Since(began))
		}
		s := start(b, func(c *node.Config) {
			c.Limits.MessageRate = 1000
			timed("restore", func() { restore(b, *c, backup) })
		})
		timed("verify", func() { s.verifies() })
		sizes := func(when string) {
			stream := s.stored()
			b.Logf("%s: %d entries, %d bytes; journal/ %.1f MB, pebble/ %.1f MB", when, stream.Entries, stream.Bytes,
				megabytesIn(filepath.Join(s.config.Data, "journal")), megabytesIn(filepath.Join(s.config.Data, "pebble")))
		}
		access := func(id events.CallID, done func(requests int) bool) {
			c := s.call(id)
			ann := c.join("ann")
			c.join("ben")
			var waits []time.Duration
			for ; !done(len(waits)); time.Sleep(20 * time.Millisecond) {
				began := time.Now()
				ann.request(1, mcpt.Granted)
				waits = append(waits, time.Since(began))
				ann.release()
				ann.expect(mcpt.Idle)
			}
			slices.Sort(waits)
			b.Logf("access %s: p50 %v, p99 %v, max %v of %d", id, waits[len(waits)/2], waits[len(waits)*99/100], waits[len(waits)-1], len(waits))
			c.end()
		}
		s.restart()
		sizes("before")
		access("before", func(requests int) bool { return requests == 500 })
		s.config.Retention.For = time.Nanosecond
		s.restart()
		timed("sweep", func() { access("during", func(int) bool { return call{s, "before"}.status() == 410 }) })
		access("after", func(requests int) bool { return requests == 500 })
		time.Sleep(2 * time.Second)
		sizes("swept")
		time.Sleep(compaction)
		sizes("compacted")
	}
}
