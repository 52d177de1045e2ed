// Package snapshot keeps in Pebble what the log can rebuild: each call's
// latest state, the read models, and the log position that they reflect. It
// is never the only copy of anything, so its folder may be deleted.
package snapshot

import (
	"errors"
	"fmt"
	"log/slog"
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
	db   *pebble.DB
	disk *patientFS

	mu      sync.Mutex
	flushed time.Time
}

// Open opens or creates the store in dir. Its error wraps
// events.ErrNewerFormat if a later release wrote it.
func Open(dir string, logger *slog.Logger) (*Store, error) {
	disk := newPatientFS()
	db, err := pebble.Open(dir, &pebble.Options{
		FS:                 disk,
		FormatMajorVersion: pebble.FormatTableFormatV6,
		CacheSize:          cacheSize,
		// The journal is the write-ahead log. Batches reach the disk whole and
		// in order, so after a crash the store is merely further behind.
		DisableWAL: true,
		Logger:     pebbleLogger{logger},
	})
	if err != nil {
		return nil, fmt.Errorf("opening the snapshots in %s (delete that folder to rebuild them from the journal): %w", dir, err)
	}
	s := &Store{db: db, disk: disk, flushed: time.Now()}
	if err := s.checkFormat(); err != nil {
		return nil, errors.Join(fmt.Errorf("the snapshots in %s: %w", dir, err), db.Close())
	}
	disk.bePatient()
	return s, nil
}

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
func (s *Store) get(key []byte) ([]byte, error) { return get(s.db, key) }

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
	go func() { closed <- errors.Join(s.db.Flush(), s.db.Close()) }()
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
