package events

import (
	"bytes"
	"encoding/json"
	"fmt"
)

// Tombstone is all that stays of a call that retention has removed. It is the
// last message on the call's subject, where it keeps the fence shut.
type Tombstone struct {
	Removed Time `cbor:"1,keyasint" json:"removed"`
	Head    `cbor:"2,keyasint"`
}

// tombstoneStart begins every stored tombstone, and no record: in CBOR it would begin a text, not a map.
const tombstoneStart = `{"removed":`

// Marshal returns the tombstone as it is stored.
func (t Tombstone) Marshal() []byte {
	data, _ := json.Marshal(t) // times, numbers and hashes always encode
	return data
}

// ParseTombstone returns the tombstone that a stored message holds, or nil if it is anything else.
func ParseTombstone(data []byte) *Tombstone {
	if !bytes.HasPrefix(data, []byte(tombstoneStart)) {
		return nil
	}
	t := new(Tombstone)
	if json.Unmarshal(data, t) != nil || t.Index == 0 || t.Removed == 0 {
		return nil
	}
	return t
}

// RemovedError answers a read of a call that retention has removed.
type RemovedError struct{ Tombstone }

func (e *RemovedError) Error() string {
	when, _ := e.Removed.MarshalText() // every Time has a four-digit year
	return fmt.Sprintf("retention removed this call at %s; it had %d records, and its head hash was %v", when, e.Index, e.Hash)
}
