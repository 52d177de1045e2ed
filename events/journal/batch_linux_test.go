package journal

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/floorlog/floorlog/events/testkit"
)

// With more room each time, the disk fills before a batch is staged, during that, and as it is committed.
func TestABatchThatMeetsAFullDiskLosesNothing(t *testing.T) {
	t.Parallel()
	cfg := Config{Dir: smallDisk(t)}
	j := open(t, cfg)
	l := openLog(t, j)
	live := follow(t, l, 0)
	c := newCrowd(t, l, 64)
	const roomToStage = 110 << 10
	for _, room := range []int64{0, 40 << 10, roomToStage} {
		free := fill(t, cfg.Dir)
		ballast, err := os.Stat(filepath.Join(cfg.Dir, "ballast"))
		testkit.Must(t, err)
		testkit.Must(t, os.Truncate(filepath.Join(cfg.Dir, "ballast"), ballast.Size()-room))
		l.stream.groupCommit.mu.Lock()
		l.stream.groupCommit.noBatchUntil = time.Time{} // forget that the last batch was refused
		l.stream.groupCommit.mu.Unlock()

		wait := c.appendAll(t, l)
		testkit.Eventually(t, "ill health", func() bool { return l.Health() != nil })
		if room == roomToStage {
			// Some of the batch is in the block, unsynced. No append may take that for stored, even once it has asked the server.
			testkit.Eventually(t, "the batch to be given up", func() bool {
				l.stream.mu.Lock()
				defer l.stream.mu.Unlock()
				return l.stream.progress.refusal != nil || l.stream.progress.inFlight < len(c)
			})
			refused(t, l.Health(), "no space left")
			l.stream.mu.Lock()
			waiting := l.stream.progress.inFlight
			l.stream.mu.Unlock()
			equal(t, waiting, len(c))
		}
		free()
		testkit.Must(t, errors.Join(wait()...))
		testkit.Eventually(t, "health", func() bool { return l.Health() == nil })
		c.isStored(t, l)
	}
	followed := live.await(t, 4*len(c))
	for _, entries := range c {
		for _, entry := range entries {
			equal(t, followed[entry.Seq-1], entry)
		}
	}
	testkit.Must(t, j.Close())
	c.isStored(t, openLog(t, open(t, cfg)))
}
