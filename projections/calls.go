// Package projections holds the read models that a follower keeps in Pebble
// beside its snapshots. Each is a function of the log, and is rebuilt with it.
package projections

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/snapshot"
	"github.com/floorlog/floorlog/events"
)

// The index of calls has a key per call: this prefix, its start time, its id.
const (
	callsByTime = "calls/"
	callsEnd    = "calls0"
	timeSize    = 8
)

// Project returns the rows that a record adds, given the call as the record left it.
func Project(record *events.Record, state *call.State) []snapshot.Row {
	if record.Index != 1 || !state.Exists() {
		return nil
	}
	key := binary.BigEndian.AppendUint64([]byte(callsByTime), uint64(state.Started))
	return []snapshot.Row{{Key: append(key, state.Config().ID...)}}
}

// Cursor marks where a page of calls ended. The empty cursor is before the newest call.
type Cursor string

// ErrCursor refuses a cursor that no page gave.
var ErrCursor = errors.New("is not a cursor that a list of calls gave")

// Listed is a call in the index, and which of the shards asked holds it.
type Listed struct {
	ID    events.CallID
	Shard int
}

// Calls returns up to limit calls from the cursor on, newest first, and the
// cursor for the next page, which is empty after the last.
func Calls(shards []*snapshot.Shard, from Cursor, limit int) ([]Listed, Cursor, error) {
	upper := []byte(callsEnd)
	if from != "" {
		rest, err := base64.RawURLEncoding.DecodeString(string(from))
		if err != nil || len(rest) <= timeSize {
			return nil, "", ErrCursor
		}
		upper = append([]byte(callsByTime), rest...)
	}
	type found struct {
		key   []byte
		shard int
	}
	var rows []found
	for i, shard := range shards {
		enough := len(rows) + limit + 1 // one more shows whether there is another page
		for row, err := range shard.Descend([]byte(callsByTime), upper) {
			if err != nil {
				return nil, "", err
			}
			if rows = append(rows, found{slices.Clone(row.Key[len(callsByTime):]), i}); len(rows) == enough {
				break
			}
		}
	}
	slices.SortFunc(rows, func(a, b found) int { return bytes.Compare(b.key, a.key) })
	var next Cursor
	if len(rows) > limit {
		rows = rows[:limit]
		next = Cursor(base64.RawURLEncoding.EncodeToString(rows[limit-1].key))
	}
	page := make([]Listed, len(rows))
	for i, row := range rows {
		page[i] = Listed{ID: events.CallID(row.key[timeSize:]), Shard: row.shard}
	}
	return page, next, nil
}
