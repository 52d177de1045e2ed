package natsstore

import (
	"bytes"
	"encoding/json"

	"github.com/floorlog/floorlog/events"
)

// A purge deletes an emptied block at once, while the tombstone that explains it may be
// synced only in Raft's log. After a power cut the proof has to find it there.
// The server does not compress so short a message, so it lies in its entry as it is stored.
const (
	tombstoneStart = `{"removed":`
	maxTombstone   = 512 // bytes
)

// tombstones is a set of them, by the head of the removed call.
type tombstones map[events.Head]bool

// addFrom adds the tombstones that an entry of Raft's log carries.
func (t tombstones) addFrom(entry []byte) {
	for {
		start := bytes.Index(entry, []byte(tombstoneStart))
		if start < 0 {
			return
		}
		entry = entry[start:]
		var text json.RawMessage
		_ = json.NewDecoder(bytes.NewReader(entry[:min(len(entry), maxTombstone)])).Decode(&text) // then it is no tombstone
		if tombstone := events.ParseTombstone(text); tombstone != nil {
			t[tombstone.Head] = true
		}
		entry = entry[len(tombstoneStart):]
	}
}

// records counts the records of the removed calls.
func (t tombstones) records() (n uint64) {
	for head := range t {
		n += uint64(head.Index)
	}
	return n
}
