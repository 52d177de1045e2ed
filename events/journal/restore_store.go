package journal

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

// checkRestore refuses a store that is half restored. For a restore, it marks one that is empty, and clears one that is marked.
func (s *store) checkRestore(restoring bool) error {
	mark, data := filepath.Join(s.dir, restoringFile), filepath.Join(s.dir, server.JetStreamStoreDir)
	_, err := os.Stat(mark)
	switch {
	case err == nil && restoring:
		return errors.Join(os.RemoveAll(data), os.RemoveAll(filepath.Join(s.dir, roleFile)))
	case err == nil:
		return fmt.Errorf("%s: %w", s.dir, errHalfRestored)
	case !errors.Is(err, fs.ErrNotExist):
		return err
	case !restoring:
		return nil
	}
	if _, err := os.Stat(data); !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%s: %w; give a new folder", s.dir, errNotEmpty)
	}
	if err := writeSynced(mark, strings.NewReader("")); err != nil {
		return err
	}
	return syncFile(s.dir)
}

// finishRestore takes the mark away. The server has stopped.
func (s *store) finishRestore() error {
	err := filepath.WalkDir(s.dir, func(path string, _ fs.DirEntry, err error) error {
		if err == nil {
			err = syncFile(path)
		}
		if errors.Is(err, fs.ErrNotExist) {
			return nil // the server removes a deleted stream's files in its own time
		}
		return err
	})
	if err != nil {
		return err
	}
	if err := os.Remove(filepath.Join(s.dir, restoringFile)); err != nil {
		return err
	}
	return syncFile(s.dir)
}

func syncFile(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}
