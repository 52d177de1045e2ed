package natsstore

import (
	"fmt"
	"sort"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats-server/v2/server/avl"
)

// An Inventory says which messages a stream held at one moment. The zero value lists none.
type Inventory struct {
	first, last uint64
	messages    uint64
	deleted     []deletedSpan // in order
}

// A deletedSpan is a range of sequences, of which all or some are deleted.
type deletedSpan struct {
	first, last uint64
	some        *avl.SequenceSet // nil if all are
}

// ParseInventory reads a stream's state, as the server encodes it for Raft's snapshots.
func ParseInventory(encoded []byte) (Inventory, error) {
	state, err := server.DecodeStreamState(encoded)
	if err != nil {
		return Inventory{}, fmt.Errorf("the state of a stream: %w", err)
	}
	inventory := Inventory{first: state.FirstSeq, last: state.LastSeq, messages: state.Msgs}
	for _, deleted := range state.Deleted {
		first, last, _ := deleted.State()
		some, _ := deleted.(*avl.SequenceSet)
		inventory.deleted = append(inventory.deleted, deletedSpan{first: first, last: last, some: some})
	}
	return inventory, nil
}

// isDeleted reports whether the message at a sequence had gone already.
func (v *Inventory) isDeleted(seq uint64) bool {
	if seq < v.first {
		return true
	}
	i := sort.Search(len(v.deleted), func(i int) bool { return v.deleted[i].last >= seq })
	if i == len(v.deleted) || seq < v.deleted[i].first {
		return false
	}
	some := v.deleted[i].some
	return some == nil || some.Exists(seq)
}

// ExtendedTo returns the inventory with every message that came between it and a later one.
func (v Inventory) ExtendedTo(later Inventory) Inventory {
	if later.last > v.last {
		v.messages += later.last - v.last
		v.last = later.last
	}
	return v
}
