package snapshot

import (
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"syscall"

	"github.com/cockroachdb/pebble/v2"
)

// ErrUnreadable says that a store is damaged. Close it and delete its folder: the log rebuilds it.
var ErrUnreadable = errors.New("the snapshots are damaged")

// damage holds the first sign that a store is damaged.
type damage struct {
	once  sync.Once
	found chan struct{}
	err   error // set before found is closed
}

// note records a sign of damage, and returns it as an ErrUnreadable.
func (d *damage) note(cause error) error {
	// Only the text is kept, since Pebble's errors print their stacks.
	err := fmt.Errorf("%w: %s", ErrUnreadable, cause.Error())
	d.once.Do(func() {
		d.err = err
		close(d.found)
	})
	return err
}

// noteIfDamage notes an error of Pebble's if it shows damage, and otherwise returns it as it is.
func (d *damage) noteIfDamage(err error) error {
	if pebble.IsCorruptionError(err) || errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.EIO) {
		return d.note(err)
	}
	return err
}

// listener hears of the damage that any read or compaction meets. Pebble's own would end the process.
func (d *damage) listener(logger pebbleLogger) *pebble.EventListener {
	return &pebble.EventListener{
		DataCorruption: func(info pebble.DataCorruptionInfo) {
			_ = d.note(fmt.Errorf("%s: %w", info.Path, info.Details)) // the reader gets Pebble's own error
		},
		BackgroundError: func(err error) {
			if !errors.Is(d.noteIfDamage(err), ErrUnreadable) {
				logger.Errorf("background error: %s", err)
			}
		},
	}
}

// isSurroundings reports whether a failure to open lies outside the store's files, so that deleting them would not cure it.
func isSurroundings(err error) bool {
	errno, isErrno := errors.AsType[syscall.Errno](err)
	return isErrno && errno != syscall.ENOENT && errno != syscall.EIO
}

// Damaged is closed once the store has been found damaged.
func (s *Store) Damaged() <-chan struct{} { return s.damage.found }

// Damage returns the first sign that the store is damaged, which wraps ErrUnreadable, or nil.
func (s *Store) Damage() error {
	select {
	case <-s.damage.found:
		return s.damage.err
	default:
		return nil
	}
}

// Unreadable notes that a row of the view could not be decoded, and returns that as an ErrUnreadable.
func (v *View) Unreadable(cause error) error { return v.shard.store.damage.note(cause) }

// Unreadable notes that a row of the batch could not be decoded, and returns that as an ErrUnreadable.
func (b *Batch) Unreadable(cause error) error { return b.shard.store.damage.note(cause) }

// ForgetLosses resets each shard whose snapshots were folded over lost entries.
// It is for a node whose copy of the log has been replaced by one that has them.
func (s *Store) ForgetLosses() error {
	names, err := s.Shards()
	if err != nil {
		return err
	}
	for _, name := range names {
		shard := s.Shard(name)
		position, err := shard.Position()
		if err == nil && position.Ledger.Lost(position.Seq) > 0 {
			err = shard.Reset()
		}
		if err != nil {
			return err
		}
	}
	return nil
}
