package journal

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/floorlog/floorlog/events/journal/internal/jsapi"
	"github.com/floorlog/floorlog/events/testkit"
)

func smallDisk(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	if err := syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=16m"); err != nil {
		t.Skipf("mounting a tmpfs needs root: %v", err)
	}
	t.Cleanup(func() { testkit.Must(t, syscall.Unmount(dir, syscall.MNT_DETACH)) })
	return dir
}

// fill leaves no room on a disk until free is called.
func fill(t *testing.T, dir string) (free func()) {
	t.Helper()
	path := filepath.Join(dir, "ballast")
	if err := os.WriteFile(path, make([]byte, 16<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("filling the disk: %v", err)
	}
	return func() { testkit.Must(t, os.Remove(path)) }
}

// scribePace keeps a scribe from filling a small disk by itself.
const scribePace = 5 * time.Millisecond

// A scribe appends to one call until stopped, and keeps what was acknowledged.
type scribe struct {
	acked   tail
	stop    chan struct{}
	writing sync.WaitGroup
}

func startScribe(t *testing.T, l *Log) *scribe {
	ctx := testContext(t)
	s := &scribe{stop: make(chan struct{})}
	s.writing.Go(func() {
		for after := Seq(0); jsapi.Sleep(ctx, scribePace) == nil; {
			select {
			case <-s.stop:
				return
			default:
			}
			// An odd length, so that the disk fills in the middle of a record.
			data := fmt.Appendf(nil, "%1777d", after)
			seq, err := l.Append(ctx, "fire", after, data)
			if err != nil {
				if !errors.Is(err, context.Canceled) {
					t.Error(err)
				}
				return
			}
			s.acked.mu.Lock()
			s.acked.entries = append(s.acked.entries, Entry{Seq: seq, Call: "fire", Data: data})
			s.acked.mu.Unlock()
			after = seq
		}
	})
	t.Cleanup(s.writing.Wait)
	return s
}

// more waits for several further acknowledgements.
func (s *scribe) more(t *testing.T) { s.acked.await(t, len(s.acked.await(t, 0))+10) }

func (s *scribe) finish() []Entry {
	close(s.stop)
	s.writing.Wait()
	return s.acked.entries
}

func TestFullDiskLosesNothingAndHeals(t *testing.T) {
	t.Parallel()
	cfg := Config{Dir: smallDisk(t)}
	j := open(t, cfg)
	l := openLog(t, j)
	live := follow(t, l, 0)
	writer := startScribe(t, l)
	for range 2 {
		writer.more(t)
		free := fill(t, cfg.Dir)
		testkit.Eventually(t, "ill health", func() bool { return l.Health() != nil })
		refused(t, l.Health(), "no space left")

		// Reads go on, and show nothing that was not stored.
		last, err := l.Last(testContext(t))
		testkit.Must(t, err)
		acked := writer.acked.await(t, int(last))
		equal(t, readAll(t, l, "fire", 0), acked)
		equal(t, follow(t, l, 0).await(t, len(acked)), acked)

		free()
		testkit.Eventually(t, "health", func() bool { return l.Health() == nil })
	}
	writer.more(t)
	acked := writer.finish()
	equal(t, live.await(t, len(acked)), acked)
	testkit.Must(t, j.Close())

	free := fill(t, cfg.Dir)
	_, err := Open(testContext(t), cfg)
	refused(t, err, "no space left")
	free()
	equal(t, readAll(t, openLog(t, open(t, cfg)), "fire", 0), acked)
}

func TestClusterOutlivesItsLeadersFullDisk(t *testing.T) {
	t.Parallel()
	c := planCluster(t, TLS{})
	for i := range c.configs {
		c.configs[i].Dir = smallDisk(t)
	}
	c.start(0, 1, 2)
	full := c.leader(0)
	a, b := (full+1)%3, (full+2)%3
	live := follow(t, c.logs[full], 0)
	writer := startScribe(t, c.logs[full])
	writer.more(t)

	faulty := c.journals[full].embedded
	free := fill(t, c.configs[full].Dir)
	testkit.Eventually(t, "the fault", func() bool { return faulty.Failure() != nil })
	// A full disk may stop only the stream; this is the worse of its outcomes.
	testkit.Must(t, faulty.Current().ShutdownJetStream())
	writer.more(t)
	_, err := c.logs[full].Owner(testContext(t))
	testkit.Must(t, err)
	testkit.Eventually(t, "health, by the other nodes' disks", func() bool { return c.logs[full].Health() == nil })
	free()
	testkit.Eventually(t, "the repair", func() bool { return faulty.Failure() == nil && c.logs[full].Health() == nil })

	c.stop(a)
	writer.more(t)
	acked := writer.finish()
	equal(t, live.await(t, len(acked)), acked)
	equal(t, readAll(t, c.logs[b], "fire", 0), acked)
}
