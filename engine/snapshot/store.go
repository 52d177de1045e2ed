// Package snapshot keeps in Pebble what the log can rebuild: each call's
// latest state, the read models, and the log position that they reflect. It
// is never the only copy of anything, so its folder may be deleted.
package snapshot

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strconv"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/floorlog/floorlog/events"
)

// format numbers the keys and values of a store.
const format = 1

var formatKey = []byte("format")

const (
	cacheSize = 16 << 20

	// flushEvery bounds how much of the log a crash makes the next start read again.
	flushEvery = 10 * time.Second
)

// Store is one node's Pebble database.
type Store struct {
	db     *pebble.DB
	disk   *patientFS
	lock   *pebble.Lock
	damage damage

	mu      sync.Mutex
	flushed time.Time
}

// Open opens or creates the store in dir. Its error wraps events.ErrNewerFormat
// if a later release wrote it, and ErrUnreadable if it is damaged.
func Open(dir string, logger *slog.Logger) (*Store, error) {
	s := &Store{disk: newPatientFS(), flushed: time.Now()}
	s.damage.found = make(chan struct{})
	if err := s.openPebble(dir, pebbleLogger{logger}); err != nil {
		return nil, fmt.Errorf("opening the snapshots in %s: %w", dir, err)
	}
	if err := s.checkFormat(); err != nil {
		return nil, errors.Join(fmt.Errorf("the snapshots in %s: %w", dir, err), s.closePebble())
	}
	s.disk.bePatient()
	return s, nil
}

func (s *Store) openPebble(dir string, logger pebbleLogger) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	// Pebble would lock the folder itself, but then a folder in use would look like a damaged one.
	lock, err := pebble.LockDirectory(dir, s.disk)
	if err != nil {
		return err
	}
	s.db, err = openOrRecover(dir, &pebble.Options{
		FS:                 s.disk,
		Lock:               lock,
		FormatMajorVersion: pebble.FormatTableFormatV6,
		CacheSize:          cacheSize,
		// The journal is the write-ahead log. Batches reach the disk whole and
		// in order, so after a crash the store is merely further behind.
		DisableWAL:    true,
		Logger:        logger,
		EventListener: s.damage.listener(logger),
	})
	if err == nil {
		s.lock = lock
		return nil
	}
	// Pebble reports a bad manifest or options file with errors of no particular kind.
	if !isSurroundings(err) {
		err = s.damage.note(err)
	}
	return errors.Join(err, lock.Close())
}

// openOrRecover is pebble.Open, which panics on some manifests that make no sense.
func openOrRecover(dir string, options *pebble.Options) (db *pebble.DB, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("pebble: %v", cause)
		}
	}()
	return pebble.Open(dir, options)
}

// closePebble closes the database, and unlocks its folder.
func (s *Store) closePebble() error { return errors.Join(s.db.Close(), s.lock.Close()) }

// IsDiskFull reports whether a write is waiting for room on the disk.
func (s *Store) IsDiskFull() bool { return s.disk.isStuck() }

func (s *Store) checkFormat() error {
	stored, err := s.get(formatKey)
	if err != nil {
		return err
	}
	if stored == nil {
		return s.db.Set(formatKey, []byte(strconv.Itoa(format)), pebble.NoSync)
	}
	if found, err := strconv.Atoi(string(stored)); err != nil || found > format {
		return fmt.Errorf("%w (%q, against %d)", events.ErrNewerFormat, stored, format)
	}
	return nil
}

// get returns a copy of a key's value, or nil if there is none.
func (s *Store) get(key []byte) ([]byte, error) {
	value, err := get(s.db, key)
	return value, s.damage.noteIfDamage(err)
}

func (s *Store) commit(batch *pebble.Batch) error {
	if err := batch.Commit(pebble.NoSync); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Since(s.flushed) < flushEvery || s.disk.isStuck() {
		return nil
	}
	s.flushed = time.Now()
	_, err := s.db.AsyncFlush()
	return err
}

// Close writes out what is in memory. On a full disk it gives that up, and the
// next start reads more of the log.
func (s *Store) Close() error {
	closed := make(chan error, 1)
	go func() { closed <- s.flushAndClose() }()
	for {
		select {
		case err := <-closed:
			return err
		case <-time.After(retryFullDisk):
			if s.disk.isStuck() {
				return errors.New("the disk is full, so the latest snapshots were not saved; the journal will rebuild them")
			}
		}
	}
}

func (s *Store) flushAndClose() error {
	if s.Damage() != nil {
		return s.closePebble() // nothing in it is worth saving
	}
	return errors.Join(s.db.Flush(), s.closePebble())
}

type pebbleLogger struct{ *slog.Logger }

func (l pebbleLogger) Infof(format string, args ...any) {
	l.Debug("pebble: " + fmt.Sprintf(format, args...))
}

func (l pebbleLogger) Errorf(format string, args ...any) {
	l.Error("pebble: " + fmt.Sprintf(format, args...))
}

// Fatalf must not return: Pebble calls it when it cannot go on safely.
func (l pebbleLogger) Fatalf(format string, args ...any) {
	pebble.DefaultLogger.Fatalf("pebble: "+format, args...)
}
