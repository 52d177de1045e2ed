package backup

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/floorlog/floorlog/events/journal/internal/jsapi"
)

const (
	purgeHoldSubject = "floorlog-ctl.backup"

	// A hold lapses unless it is renewed, so a node that dies during a backup stops no purge for long.
	purgeHoldRenewal  = 200 * time.Millisecond
	purgeHoldLifetime = time.Second
)

// A PurgeHold keeps purges back while any node makes a backup. JetStream's snapshot
// ends at the sequence that was last when it began, but shows later purges. So it
// could lose a call's records, and miss the call's tombstone too.
type PurgeHold struct {
	conn    *nats.Conn
	renewed atomic.Pointer[time.Time]
}

// NewPurgeHold listens on conn for the holds of every node.
func NewPurgeHold(conn *nats.Conn) (*PurgeHold, error) {
	h := &PurgeHold{conn: conn}
	_, err := conn.Subscribe(purgeHoldSubject, func(*nats.Msg) { h.noteRenewal() })
	return h, err
}

func (h *PurgeHold) noteRenewal() { h.renewed.Store(new(time.Now())) }

// Acquire asks every node not to purge until release is called. A node may not
// hear, so the caller must still check that nothing was purged.
func (h *PurgeHold) Acquire(ctx context.Context) (release func()) {
	h.renew()
	ctx, cancel := context.WithCancel(ctx)
	var renewing sync.WaitGroup
	renewing.Go(func() {
		for jsapi.Sleep(ctx, purgeHoldRenewal) == nil {
			h.renew()
		}
	})
	return func() {
		cancel()
		renewing.Wait()
	}
}

func (h *PurgeHold) renew() {
	h.noteRenewal()
	_ = h.conn.Publish(purgeHoldSubject, nil) // the next renewal may get through
}

// Held reports whether any node is known to be making a backup.
func (h *PurgeHold) Held() bool {
	renewed := h.renewed.Load()
	return renewed != nil && time.Since(*renewed) < purgeHoldLifetime
}

// AwaitRelease waits until a purge may go ahead.
func (h *PurgeHold) AwaitRelease(ctx context.Context) error {
	for h.Held() {
		if err := jsapi.Sleep(ctx, purgeHoldRenewal); err != nil {
			return err
		}
	}
	return nil
}
