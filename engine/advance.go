package engine

import (
	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/engine/snapshot"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal"
)

// advance folds a call's next logged record into its snapshot. It reports
// whether today's rules agree with all that the record decided. A tombstone
// leaves a call that has ended, whatever had been read of it.
func advance(c snapshot.Call, entry journal.Entry) (next snapshot.Call, record events.Record, agreed bool, err error) {
	if entry.Tombstone != nil {
		return snapshot.Tombstoned(*entry.Tombstone, entry.Seq), record, true, nil
	}
	record, head, err := c.Head.Open(entry.Data)
	if err != nil {
		return c, record, false, err
	}
	agreed = true
	for i := range record.Steps {
		var same bool
		c.State, _, same = fold.Follow(c.State, &record.Steps[i])
		agreed = agreed && same
	}
	c.Head = head
	c.Seq = entry.Seq
	return c, record, agreed, nil
}
