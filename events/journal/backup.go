package journal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"
)

var errPurgedMeanwhile = errors.New("retention purged a call during the snapshot; try again")

// ours reports whether a stream's name is that of a shard's or of the placements.
func ours(stream string) bool {
	name, isShard := strings.CutPrefix(stream, shardStreamPrefix)
	return isShard && Shard(name).Validate() == nil || stream == placementStream
}

// streamNames lists the streams that take a subject, or with none given, all of them.
func (j *Journal) streamNames(ctx context.Context, subject string) ([]string, error) {
	var names []string
	for {
		var page struct {
			Total   int      `json:"total"`
			Streams []string `json:"streams"`
		}
		request := struct {
			Subject string `json:"subject,omitempty"`
			Offset  int    `json:"offset"`
		}{subject, len(names)}
		if err := j.ask(ctx, apiStreamNames, request, decodeInto(&page)); err != nil {
			return nil, fmt.Errorf("listing streams: %w", err)
		}
		if names = append(names, page.Streams...); len(page.Streams) == 0 || len(names) >= page.Total {
			return names, nil
		}
	}
}

// Backup writes JetStream's snapshot of every stream, while calls go on. It holds
// each record acknowledged before it began. If it fails, what it has written is
// refused by CheckBackup and Restore.
func (j *Journal) Backup(ctx context.Context, w io.Writer) error {
	defer j.holdPurges(ctx)()
	b, err := newBackupWriter(w, backupHeader{Taken: time.Now().UTC(), Layout: layoutVersion})
	if err == nil {
		err = b.finish(j.backUp(ctx, b))
	}
	if err != nil {
		return fmt.Errorf("journal: backup: %w", err)
	}
	return nil
}

// backUp takes the placements last. Whatever is there was stored before the
// record that rests on it, so the backup has it for each record that it has.
func (j *Journal) backUp(ctx context.Context, b *backupWriter) error {
	switch unrecovered, err := j.unrecovered(ctx); {
	case err != nil:
		return err
	case len(unrecovered) > 0:
		return fmt.Errorf("stream %s is on disk, but NATS could not recover it", unrecovered[0])
	}
	shards, err := j.Shards(ctx)
	if err != nil {
		return err
	}
	for _, shard := range shards {
		if err := j.backUpShard(ctx, b, shard); err != nil {
			return fmt.Errorf("shard %s: %w", shard, err)
		}
	}
	placements, err := j.streamNames(ctx, placementRoot+".>")
	if err == nil && slices.Contains(placements, placementStream) {
		_, err = j.snapshot(ctx, b, placementStream)
	}
	return err
}

func (j *Journal) backUpShard(ctx context.Context, b *backupWriter, shard Shard) error {
	l, err := j.Log(ctx, shard)
	if err != nil {
		return err
	}
	end, err := j.snapshot(ctx, b, shard.stream())
	if err != nil {
		return err
	}
	// A call whose tombstone came too late for the snapshot must still have its first record.
	_, err = l.Walk(ctx, end, func(e Entry) error {
		if e.Tombstone == nil {
			return nil
		}
		first, err := l.stream.get(ctx, query{From: 1, Next: l.callPrefix + escape(e.Call)})
		if first.previous() != 0 {
			return cmp.Or(err, errPurgedMeanwhile)
		}
		return err
	})
	return err
}

// snapshot copies a stream into the backup, and returns its last sequence.
func (j *Journal) snapshot(ctx context.Context, b *backupWriter, name string) (Seq, error) {
	chunks, stream, err := j.openSnapshot(ctx, name)
	if err != nil {
		return 0, err
	}
	defer chunks.close()
	if err := writeJSONFrame(b, streamFrame, stream); err != nil {
		return 0, err
	}
	_, err = checkSnapshot(io.TeeReader(chunks, b), stream.Last)
	return stream.Last, err
}
