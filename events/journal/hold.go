package journal

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
)

const (
	holdSubject = "floorlog-ctl.backup"
	holdEvery   = 200 * time.Millisecond
	holdFor     = time.Second // so that a backup that dies lets go by itself
)

// A hold keeps purges back while any node makes a backup. JetStream's snapshot
// ends at the sequence that was last when it began, but shows later purges: it
// could lose a call's records and miss the tombstone too.
type hold struct{ heard atomic.Pointer[time.Time] }

func (h *hold) renew(*nats.Msg) { h.heard.Store(new(time.Now())) }

func (h *hold) await(ctx context.Context) error {
	for {
		if heard := h.heard.Load(); heard == nil || time.Since(*heard) >= holdFor {
			return nil
		}
		if err := sleep(ctx, holdEvery); err != nil {
			return err
		}
	}
}

// holdPurges asks every node not to purge until release is called. One may not hear, so the caller still checks.
func (j *Journal) holdPurges(ctx context.Context) (release func()) {
	ask := func() {
		j.hold.renew(nil)
		_ = j.side.Publish(holdSubject, nil)
	}
	ask()
	ctx, cancel := context.WithCancel(ctx)
	var asking sync.WaitGroup
	asking.Go(func() {
		for sleep(ctx, holdEvery) == nil {
			ask()
		}
	})
	return func() { cancel(); asking.Wait() }
}
