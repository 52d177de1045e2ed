package engine

import (
	"context"
	"fmt"
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal"
)

// checkLossEvery is how long a loss can go unreported on a node that nobody asks anything.
const checkLossEvery = 30 * time.Second

const remedy = "restore a backup, or delete the snapshots to accept the loss; floorlog verify names the calls"

// lossCheck is what a follower keeps in order to notice entries that the log has lost.
type lossCheck struct {
	holes    uint64 // gaps in the log's sequence that the follower has crossed
	wasWhole bool   // an earlier check found the journal to hold all that the snapshots saw
	reported uint64 // the count of lost entries that was last logged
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

// Census does what Sync does, and returns the log's extent too.
func (f *Follower) Census(ctx context.Context) (Census, error) {
	for {
		f.mu.Lock()
		holes := f.loss.holes
		f.mu.Unlock()
		extent, err := f.Log.Extent(ctx)
		if err == nil {
			err = f.Reach(ctx, extent.Last)
		}
		if err != nil {
			return Census{}, err
		}
		// If the follower crossed a gap meanwhile, a tombstone further on may yet account for it, so look again.
		if census, settled, err := f.settle(extent, holes); settled {
			return census, err
		}
	}
}

// settle compares the entries that the log holds with those that the follower has counted.
// It settles nothing if the follower has crossed a gap since holes was read.
func (f *Follower) settle(extent journal.Extent, holes uint64) (census Census, settled bool, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.loss.holes != holes {
		return census, false, nil
	}
	// The follower may have read past the extent. Leaving those entries out gives the fewest that the log should hold.
	ledger := &f.position.Ledger
	ahead := uint64(f.position.Seq - extent.Last)
	kept := ledger.Kept - min(ledger.Kept, ahead)
	vanished := kept - min(kept, extent.Entries)
	if vanished > 0 && !f.loss.wasWhole {
		return census, true, fmt.Errorf("%w: the journal has lost %d of the entries that the snapshots saw; %s", events.ErrDamaged, vanished, remedy)
	}
	f.loss.wasWhole = true
	if lost := vanished + ledger.Lost(f.position.Seq); lost > f.loss.reported {
		f.loss.reported = lost
		f.Logger.Error("the journal is damaged: it has lost entries, and floorlog verify names the calls", "lost", lost)
	}
	return Census{Extent: extent, Unpurged: extent.Entries > kept && ledger.Removed > 0}, true, nil
}

func (f *Follower) keepCheckingLoss(ctx context.Context) error {
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(checkLossEvery):
			_ = f.Sync(ctx) // whatever makes this fail makes following fail too, which reports it
		}
	}
}
