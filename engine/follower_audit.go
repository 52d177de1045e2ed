package engine

import (
	"context"
	"fmt"
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal"
)

// auditEvery is how long a loss can go unreported on a node that nobody asks anything.
const auditEvery = 30 * time.Second

const remedy = "restore a backup, or delete the snapshots to accept the loss; floorlog verify names the calls"

// audit is a follower's check that the log holds all that it should.
type audit struct {
	holes    uint64 // passed so far
	passed   bool   // the journal has once been found to hold all that the snapshots saw
	reported uint64 // lost entries
}

// Census is how a log stood when a follower had caught up with it.
type Census struct {
	journal.Extent

	// Unpurged says that the log may hold records of removed calls.
	Unpurged bool
}

// Sync waits until the follower reflects every record acknowledged before it was called.
//
// It logs any loss of entries. Until it has once succeeded, it also refuses a log
// that has lost what the snapshots saw, so that a node does not start on one.
func (f *Follower) Sync(ctx context.Context) error {
	_, err := f.Census(ctx)
	return err
}

// Census is Sync, with what it found.
func (f *Follower) Census(ctx context.Context) (Census, error) {
	for {
		f.mu.Lock()
		holes := f.audit.holes
		f.mu.Unlock()
		extent, err := f.Log.Extent(ctx)
		if err == nil {
			err = f.Reach(ctx, extent.Last)
		}
		if err != nil {
			return Census{}, err
		}
		// A hole passed meanwhile may belong to a tombstone that is still to come.
		if census, settled, err := f.settle(extent, holes); settled {
			return census, err
		}
	}
}

func (f *Follower) settle(extent journal.Extent, holes uint64) (census Census, settled bool, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.audit.holes != holes {
		return census, false, nil
	}
	// The follower may be a little ahead of the extent, so this is the least that it can have kept up to there.
	ledger, ahead := &f.position.Ledger, uint64(f.position.Seq-extent.Last)
	kept := ledger.Kept - min(ledger.Kept, ahead)
	vanished := kept - min(kept, extent.Entries)
	if vanished > 0 && !f.audit.passed {
		return census, true, fmt.Errorf("%w: the journal has lost %d of the entries that the snapshots saw; %s", events.ErrDamaged, vanished, remedy)
	}
	f.audit.passed = true
	if lost := vanished + ledger.Lost(f.position.Seq); lost > f.audit.reported {
		f.audit.reported = lost
		f.Logger.Error("the journal is damaged: it has lost entries, and floorlog verify names the calls", "lost", lost)
	}
	return Census{Extent: extent, Unpurged: extent.Entries > kept && ledger.Removed > 0}, true, nil
}

func (f *Follower) keepAuditing(ctx context.Context) error {
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(auditEvery):
			_ = f.Sync(ctx) // following fails for the same reasons, and says so
		}
	}
}
