package snapshot

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cockroachdb/pebble/v2"
	"github.com/fxamacker/cbor/v2"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal"
)

// Call is a call as of its latest record.
type Call struct {
	State call.State  `cbor:"1,keyasint"`
	Head  events.Head `cbor:"2,keyasint"`
	Seq   journal.Seq `cbor:"3,keyasint"` // of that record: the fence for the next

	// Damage says why the records after Head could not be followed. A damaged call is not served.
	Damage string `cbor:"4,keyasint,omitempty"`
}

// Live reports whether the call needs a writer.
func (c *Call) Live() bool { return c.State.Exists() && !c.State.Ended() && c.Damage == "" }

// Position is how much of which log a shard's snapshots reflect.
type Position struct {
	Log string      `cbor:"1,keyasint"`
	Seq journal.Seq `cbor:"2,keyasint"`

	// The latest claim of ownership up to Seq.
	ClaimSeq journal.Seq  `cbor:"3,keyasint"`
	Epoch    events.Epoch `cbor:"4,keyasint"`
	Owner    string       `cbor:"5,keyasint"`

	Models ModelsVersion `cbor:"6,keyasint,omitempty"` // of the read models' rows
}

// Shard is the part of a store that follows one shard's log.
type Shard struct {
	store  *Store
	prefix string
}

// The spaces within a shard's keys.
const (
	positionSpace = "position"
	liveSpace     = "live/"
	endedSpace    = "ended/"
	indexSpace    = "index/"
)

// Shard returns the part of the store for a shard.
func (s *Store) Shard(name journal.Shard) *Shard {
	return &Shard{store: s, prefix: "shard/" + string(name) + "/"}
}

func (s *Shard) key(space, rest string) []byte { return []byte(s.prefix + space + rest) }

// after returns the first key that does not start with prefix, which ends in '/'.
func after(prefix []byte) []byte { return append(slices.Clone(prefix[:len(prefix)-1]), '/'+1) }

// Position returns where the last committed batch left off.
func (s *Shard) Position() (Position, error) {
	position, _, err := load[Position](s, s.key(positionSpace, ""))
	return position, err
}

// Ended returns a call that has ended or is damaged.
func (s *Shard) Ended(id events.CallID) (Call, bool, error) {
	return load[Call](s, s.key(endedSpace, string(id)))
}

func load[T Call | Position](s *Shard, key []byte) (value T, found bool, err error) {
	data, err := s.store.get(key)
	if data == nil {
		return value, false, err
	}
	return value, true, decode(key, data, &value)
}

func decode[T Call | Position](key, data []byte, into *T) error {
	if err := cbor.Unmarshal(data, into); err != nil {
		return fmt.Errorf("the snapshot %q is unreadable; delete the snapshots to rebuild them: %w", key, err)
	}
	return nil
}

// Live returns every call that needs a writer.
func (s *Shard) Live() (map[events.CallID]Call, error) {
	prefix := s.key(liveSpace, "")
	rows, err := s.store.db.NewIter(&pebble.IterOptions{LowerBound: prefix, UpperBound: after(prefix)})
	if err != nil {
		return nil, err
	}
	calls := map[events.CallID]Call{}
	for rows.First(); rows.Valid() && err == nil; rows.Next() {
		var c Call
		err = decode(rows.Key(), rows.Value(), &c)
		calls[events.CallID(rows.Key()[len(prefix):])] = c
	}
	return calls, errors.Join(err, rows.Close())
}

// Reset forgets everything about the shard.
func (s *Shard) Reset() error {
	prefix := s.key("", "")
	return s.store.db.DeleteRange(prefix, after(prefix), pebble.NoSync)
}

// Commit stores calls, read-model rows and the position that they reflect, all or nothing.
func (s *Shard) Commit(position Position, calls map[events.CallID]Call, rows []Row) error {
	batch := s.store.db.NewBatch()
	defer batch.Close()
	err := put(batch, s.key(positionSpace, ""), &position)
	for id, c := range calls {
		live := s.key(liveSpace, string(id))
		if c.Live() {
			err = errors.Join(err, put(batch, live, &c))
		} else {
			err = errors.Join(err, batch.Delete(live, nil), put(batch, s.key(endedSpace, string(id)), &c))
		}
	}
	if err == nil {
		err = s.write(batch, rows)
	}
	if err != nil {
		return err
	}
	return s.store.commit(batch)
}

func put[T Call | Position](batch *pebble.Batch, key []byte, value *T) error {
	data, err := cbor.Marshal(value)
	if err != nil {
		return err
	}
	return batch.Set(key, data, nil)
}
