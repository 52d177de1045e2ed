package natsstore

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/nats-io/nats-server/v2/server"
)

// restoringFile marks a store that a restore has not finished. A restore does not
// sync each message, so the mark goes only when every file is on the disk.
const restoringFile = "journal.restoring"

// Why a journal cannot be opened, or cannot be restored into.
var (
	ErrHalfRestored = errors.New("a restore into this journal has not finished; wait for it, or run it again")
	ErrNotEmpty     = errors.New("the journal is not empty, and a restore goes only into one that is")
)

func (s *Store) isMarked() (bool, error) {
	_, err := os.Stat(filepath.Join(s.dir, restoringFile))
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return err == nil, err
}

func (s *Store) refuseHalfRestored() error {
	marked, err := s.isMarked()
	if marked {
		return fmt.Errorf("%s: %w", s.dir, ErrHalfRestored)
	}
	return err
}

// beginRestore marks an empty store, or empties one that an earlier restore left marked.
func (s *Store) beginRestore() error {
	marked, err := s.isMarked()
	if err != nil {
		return err
	}
	data := filepath.Join(s.dir, server.JetStreamStoreDir)
	if marked {
		return errors.Join(os.RemoveAll(data), os.RemoveAll(filepath.Join(s.dir, roleFile)))
	}
	if _, err := os.Stat(data); !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%s: %w; give a new folder", s.dir, ErrNotEmpty)
	}
	if err := s.forgetCopy(); err != nil {
		return err
	}
	if err := writeSynced(filepath.Join(s.dir, restoringFile), strings.NewReader("")); err != nil {
		return err
	}
	return syncFile(s.dir, os.O_RDONLY)
}

// FinishRestore syncs every file, and then removes the mark. The server must have stopped.
func (s *Store) FinishRestore() error {
	err := filepath.WalkDir(s.dir, func(path string, _ fs.DirEntry, err error) error {
		if err == nil {
			err = syncFile(path, os.O_RDONLY)
		}
		if errors.Is(err, fs.ErrNotExist) {
			return nil // the server removes a deleted stream's files in the background
		}
		return err
	})
	if err != nil {
		return err
	}
	if err := os.Remove(filepath.Join(s.dir, restoringFile)); err != nil {
		return err
	}
	return syncFile(s.dir, os.O_RDONLY)
}
