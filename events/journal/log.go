package journal

import (
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/floorlog/floorlog/events"
)

// A Seq is a position in a shard's stream, counting from 1.
type Seq uint64

// An Entry is a call's record, unless Tombstone is set; or, if Claim is set, a claim to own the shard.
type Entry struct {
	Seq   Seq
	Call  events.CallID
	Data  []byte
	Claim *Claim

	Tombstone *events.Tombstone
}

func callEntry(call events.CallID, m message) Entry {
	return Entry{Seq: m.seq, Call: call, Data: m.data, Tombstone: events.ParseTombstone(m.data)}
}

// A GapError says that the entries From to To, inclusive, are lost for good, or
// are none of the journal's making.
type GapError struct{ From, To Seq }

func (e *GapError) Error() string {
	return fmt.Sprintf("journal: entries %d to %d are missing or damaged", e.From, e.To)
}

// A Log is one shard's stream. Its methods wait out elections and outages until
// their context ends or the Journal is closed.
type Log struct {
	stream     *stream
	shard      Shard
	callPrefix string

	purged atomic.Pointer[time.Time] // when a call last was
}

// Log opens a shard's stream, creating it if need be. Opening needs a majority
// of a cluster, and creating needs three nodes. It refuses a stream of a newer
// layout, or with settings under which records could be lost, and a journal that
// is half restored.
func (j *Journal) Log(ctx context.Context, shard Shard) (*Log, error) {
	if err := shard.Validate(); err != nil {
		return nil, fmt.Errorf("journal: %w", err)
	}
	if err := j.checkWhole(ctx); err != nil {
		return nil, fmt.Errorf("journal: stream %s: %w", shard.stream(), err)
	}
	if j.replicas > 1 {
		// By the first placement a node may be down, and then it would be too late.
		if _, err := j.placements(ctx); err != nil {
			return nil, err
		}
	}
	s, err := j.openStream(ctx, shardSettings(shard, j.replicas))
	if err != nil {
		return nil, err
	}
	return &Log{stream: s, shard: shard, callPrefix: shard.callPrefix()}, nil
}

// ID tells this stream from any other, even one that had the same name.
func (l *Log) ID() string { return l.stream.id }

// Last returns a sequence at or beyond every entry acknowledged so far, and
// sets any Follow that is behind it to catching up.
func (l *Log) Last(ctx context.Context) (Seq, error) {
	extent, err := l.Extent(ctx)
	return extent.Last, err
}

// Leader returns the name of the NATS server that leads the stream.
func (l *Log) Leader(ctx context.Context) (string, error) {
	info, err := l.stream.view(ctx)
	if err != nil {
		return "", fmt.Errorf("journal: leader of shard %s: %w", l.shard, err)
	}
	if leader := termOf(info).leader; leader != "" {
		return leader, nil
	}
	return l.stream.journal.conn.ConnectedServerName(), nil
}

// Health says why the log cannot be written, or returns nil. It does no I/O.
// Trouble that passes within a second, as an election does, is not reported.
func (l *Log) Health() error { return l.stream.health() }

func (l *Log) entry(m message) (Entry, error) {
	if token, ok := strings.CutPrefix(m.subject, l.callPrefix); ok {
		if call, ok := unescape(token); ok {
			return callEntry(call, m), nil
		}
	} else if m.subject == l.shard.ownerSubject() {
		if claim, ok := parseClaim(m); ok {
			return Entry{Seq: m.seq, Claim: &claim}, nil
		}
	}
	return Entry{}, &GapError{From: m.seq, To: m.seq}
}
