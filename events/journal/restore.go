package journal

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	apiStreamDelete = "$JS.API.STREAM.DELETE."

	// restoringStream exists from before a restore makes its first stream until the journal is whole. It holds nothing.
	restoringStream  = "FLOORLOG-RESTORING"
	restoringSubject = "floorlog-restoring"

	// restoredKey, in the metadata of each stream that a restore has made, says when its backup was taken.
	restoredKey = "floorlog.restored"
)

var (
	errHalfRestored = errors.New("a restore into this journal has not finished; wait for it, or run it again")
	errNotEmpty     = errors.New("the journal is not empty, and a restore goes only into one that is")
	errOtherNode    = errors.New("another node is restoring the same backup")
)

// Restore puts a backup into the empty journal that cfg describes, and calls finish
// on the result. Until that has returned nil, no Log of the journal can be opened
// elsewhere, and another Restore starts afresh.
//
// The streams get cfg's replicas and new ids. Each other node of an embedded cluster
// must be running Restore too, with the same backup or with none; finish is called on one only.
func Restore(ctx context.Context, cfg Config, backup io.Reader, finish func(*Journal) error) (err error) {
	var b *backupReader
	if backup != nil {
		if b, err = newBackupReader(backup); err != nil {
			return err
		}
	} else if cfg.Cluster == nil {
		return errors.New("journal: only a node of an embedded cluster can be restored without a backup")
	}
	cfg.restoring = true
	j, err := Open(ctx, cfg)
	if err != nil {
		return err
	}
	if b != nil {
		err = j.restore(ctx, b, finish)
	}
	if b == nil || errors.Is(err, errOtherNode) {
		err = j.receiveRestore(ctx)
	}
	if err == nil && j.embedded != nil {
		j.embedded.restored = true
	}
	if err = errors.Join(err, j.Close()); err != nil {
		return fmt.Errorf("journal: restore: %w", err)
	}
	return nil
}

func (j *Journal) restore(ctx context.Context, b *backupReader, finish func(*Journal) error) (err error) {
	taken := b.Taken.Format(time.RFC3339Nano)
	marker := settings(restoringStream, restoringSubject, j.replicas)
	marker.Metadata[restoredKey] = taken
	if err := j.beginRestore(ctx, marker); err != nil {
		return err
	}
	defer func() { j.announceRestore(ctx, err) }()
	err = b.each(func(stream BackedUp) error {
		want := placementSettings(j.replicas)
		if shard, isShard := strings.CutPrefix(stream.Name, shardStreamPrefix); isShard {
			want = shardSettings(Shard(shard), j.replicas)
		}
		want.Metadata[restoredKey] = taken
		if err := j.restoreStream(ctx, want, stream, b); err != nil {
			return err
		}
		s, err := j.openStream(ctx, want)
		if err == nil && (s.id != want.Metadata[idKey] || Seq(s.end.Load()) < stream.Last) {
			err = errors.New("JetStream did not restore all of it")
		}
		return err
	})
	if err == nil {
		err = finish(j)
	}
	if err == nil {
		err = j.awaitCopies(ctx)
	}
	if err != nil {
		return err
	}
	if now, err := j.leaderInfo(ctx, restoringStream); err != nil {
		return err
	} else if now.Config.Metadata[idKey] != marker.Metadata[idKey] {
		return errors.New("another restore has begun meanwhile")
	}
	return j.deleteStream(ctx, restoringStream)
}

// beginRestore marks an empty journal as being restored.
func (j *Journal) beginRestore(ctx context.Context, marker jetstream.StreamConfig) error {
	names, err := j.streamNames(ctx, "")
	if err == nil && j.embedded == nil && slices.Contains(names, restoringStream) {
		names, err = nil, j.undoRestore(ctx, names) // an embedded store has been cleared already
	}
	if err != nil {
		return err
	}
	if slices.ContainsFunc(names, ours) && !slices.Contains(names, restoringStream) {
		return errNotEmpty
	}
	found, err := j.findOrCreate(ctx, marker)
	switch {
	case err != nil:
		return err
	case found.Config.Metadata[idKey] == marker.Metadata[idKey]:
	case j.embedded != nil && found.Config.Metadata[restoredKey] == marker.Metadata[restoredKey]:
		return errOtherNode
	default:
		return errors.New("another restore into this journal is under way")
	}
	// A node may have started between the first look and the mark.
	if names, err = j.streamNames(ctx, ""); err == nil && slices.ContainsFunc(names, ours) {
		err = errors.Join(errNotEmpty, j.deleteStream(ctx, restoringStream))
	}
	return err
}

// undoRestore deletes what an unfinished restore left, its mark last. It deletes no stream that holds anything else.
func (j *Journal) undoRestore(ctx context.Context, names []string) error {
	names = slices.DeleteFunc(names, func(name string) bool { return !ours(name) })
	for _, name := range names {
		if info, err := j.leaderInfo(ctx, name); err != nil {
			return err
		} else if info.Config.Metadata[restoredKey] == "" && name != placementStream {
			return errNotEmpty
		}
	}
	for _, name := range append(names, restoringStream) {
		if err := j.deleteStream(ctx, name); err != nil {
			return err
		}
	}
	return nil
}

func (j *Journal) deleteStream(ctx context.Context, name string) error {
	err := j.askOnce(ctx, apiStreamDelete+name, nil, ignore)
	if hasCode(err, jetstream.JSErrCodeStreamNotFound) {
		return nil
	}
	return err
}

// checkWhole refuses a journal that is half restored.
func (j *Journal) checkWhole(ctx context.Context) error {
	if j.whole.Load() {
		return nil
	}
	marks, err := j.streamNames(ctx, restoringSubject)
	if err == nil && slices.Contains(marks, restoringStream) {
		err = errHalfRestored
	}
	if err == nil {
		j.whole.Store(true)
	}
	return err
}
