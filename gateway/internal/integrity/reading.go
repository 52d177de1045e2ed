package integrity

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/floorlog/floorlog/engine/snapshot"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/replay"
)

// maxCalls bounds the calls of a shard, removed ones included. Each takes about 200 bytes of memory.
const maxCalls = 20_000_000

// chain is what is known of one call.
type chain struct {
	witnessed events.Head // by the snapshots
	good      events.Index
	entries   uint64 // read, good or not
	last      journal.Seq
	removed   bool

	replay *replay.Verifier // until the call ends
	// fault is held back, since a tombstone would show that the call was being purged.
	fault      *api.Finding
	otherRules bool
}

type chains map[events.CallID]*chain

// reading is one pass over a shard's log.
type reading struct {
	shard   journal.Shard
	verdict *api.Verification
	calls   chains

	ledger    journal.Ledger
	witnessed journal.Seq // how far the snapshots had followed
	last      journal.Seq
	afterHole journal.Seq // the entry after the latest hole
}

func (r *reading) call(id events.CallID) (*chain, error) {
	if r.calls[id] == nil {
		if len(r.calls) == maxCalls {
			return nil, fmt.Errorf("it has more than %d calls", maxCalls)
		}
		r.calls[id] = new(chain)
	}
	return r.calls[id], nil
}

// recall notes the heads that the snapshots have seen. It comes before read, so the log must have them all.
func (r *reading) recall(store *snapshot.Shard, log string) error {
	position, err := store.Heads(func(id events.CallID, head events.Head) error {
		c, err := r.call(id)
		if err == nil {
			c.witnessed = head
		}
		return err
	})
	if r.witnessed = position.Seq; err == nil && position.Log != log && position.Log != "" {
		r.witnessed, r.calls = 0, chains{}
		r.add(api.Finding{Kind: api.LostEntries, Text: "the snapshots are of another journal, so this one has replaced it"})
	}
	return err
}

func (r *reading) add(finding api.Finding) {
	finding.Shard = string(r.shard)
	r.verdict.Add(finding)
}

func (r *reading) read(ctx context.Context, log *journal.Log) error {
	end, err := log.Walk(ctx, 0, r.take)
	if err != nil {
		return err
	}
	if end = max(end, r.witnessed); end > r.last {
		r.afterHole = end + 1
	}
	lost := r.ledger.Lost(end)
	if r.verdict.Lost += lost; lost > 0 {
		r.add(api.Finding{Kind: api.LostEntries, Text: fmt.Sprintf("%d of its %d entries are lost or unreadable", lost, end)})
	}
	ids := slices.Sorted(maps.Keys(r.calls))
	for _, id := range ids {
		r.judge(id, r.calls[id])
	}
	for _, id := range ids {
		// Where the snapshots saw past the last hole, they have said which calls are short.
		if c := r.calls[id]; lost > 0 && c.replay != nil && c.fault == nil && c.last < r.afterHole && r.witnessed+1 < r.afterHole {
			r.add(api.Finding{Kind: api.Doubtful, Call: id, Record: c.good + 1, Text: "the call has not ended, and may have had more records"})
		}
	}
	return nil
}

func (r *reading) take(entry journal.Entry) error {
	if entry.Seq > r.last+1 {
		r.afterHole = entry.Seq
	}
	if r.last = entry.Seq; entry.Claim != nil {
		r.ledger.Add(entry, 0)
		return nil
	}
	c, err := r.call(entry.Call)
	switch {
	case err != nil:
		return err
	case c.removed:
		r.ledger.Kept++
		c.broken(0, "an entry follows its tombstone")
	case entry.Tombstone != nil:
		r.ledger.Add(entry, c.entries)
		c.remove(entry.Tombstone.Head)
	default:
		r.ledger.Add(entry, 0)
		if err := c.next(entry); err != nil {
			return fmt.Errorf("call %s: %w", events.Quote(entry.Call), err)
		}
	}
	return nil
}

func (c *chain) broken(record events.Index, text string) {
	if !c.isBroken() {
		c.fault = &api.Finding{Kind: api.BrokenChain, Record: record, Text: text}
	}
}

func (c *chain) isBroken() bool { return c.fault != nil && c.fault.Kind == api.BrokenChain }

func (c *chain) remove(head events.Head) {
	known := c.witnessed
	*c = chain{removed: true}
	if known.Index > head.Index || known.Index == head.Index && known.Hash != head.Hash {
		c.broken(head.Index, "its tombstone does not have the head that the snapshots saw")
	}
}

func (c *chain) next(entry journal.Entry) error {
	if c.entries, c.last = c.entries+1, entry.Seq; c.entries == 1 {
		c.replay = new(replay.Verifier)
	} else if c.replay == nil {
		c.broken(c.good+1, fmt.Sprintf("record %d follows the end of the call", c.good+1))
		return nil
	}
	head, err := c.replay.Next(entry.Data)
	switch {
	case errors.Is(err, events.ErrDamaged):
		c.broken(c.good+1, strings.TrimPrefix(err.Error(), events.ErrDamaged.Error()+": "))
	case err != nil:
		return err
	case head.Index == c.witnessed.Index && head.Hash != c.witnessed.Hash:
		c.broken(head.Index, fmt.Sprintf("record %d is not the one that the snapshots saw", head.Index))
	default:
		c.good = head.Index
	}
	if d := c.replay.Divergence(); d != nil && d.LoggedRules != d.ReplayedRules {
		c.otherRules = true
	} else if d != nil && c.fault == nil {
		c.fault = &api.Finding{Kind: api.Diverged, Record: d.Record, Text: fmt.Sprintf("record %d is not what its events decide; floorlog replay shows how", d.Record)}
	}
	if c.isBroken() || c.replay.Ended() {
		c.replay = nil
	}
	return nil
}

func (r *reading) judge(id events.CallID, c *chain) {
	if c.good < c.witnessed.Index {
		c.broken(c.good+1, fmt.Sprintf("the journal has %d of the %d records that the snapshots saw", c.good, c.witnessed.Index))
	}
	if c.removed {
		r.verdict.Removed++
	} else {
		r.verdict.Calls, r.verdict.Records = r.verdict.Calls+1, r.verdict.Records+uint64(c.good)
	}
	if c.otherRules {
		r.verdict.OtherRules++
	}
	if c.fault != nil {
		c.fault.Call = id
		r.add(*c.fault)
	}
}
