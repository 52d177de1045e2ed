package node

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"

	"github.com/floorlog/floorlog/events"
)

// What a data folder holds.
const (
	lockFile    = "lock"
	labelFile   = "format.json"
	journalDir  = "journal"
	snapshotDir = "pebble"
)

const (
	folderFormat = 1
	maxLabel     = 4096 // bytes
)

// label says what wrote a data folder.
type label struct {
	Format int `json:"format"`
}

// claimFolder locks a data folder, creating it if need be, and checks that this node may use it.
func claimFolder(dir string) (*flock.Flock, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("the data folder: %w", err)
	}
	lock := flock.New(filepath.Join(dir, lockFile))
	switch locked, err := lock.TryLock(); {
	case err != nil:
		return nil, fmt.Errorf("locking the data folder: %w", err)
	case !locked:
		return nil, fmt.Errorf("the data folder %s is in use by another process", dir)
	}
	if err := checkLabel(dir); err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	return lock, nil
}

func checkLabel(dir string) error {
	path := filepath.Join(dir, labelFile)
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return writeLabel(path)
	}
	if err != nil {
		return err
	}
	defer file.Close()
	var found label
	switch err := json.NewDecoder(io.LimitReader(file, maxLabel)).Decode(&found); {
	case found.Format > folderFormat:
		return fmt.Errorf("the data folder %s was %w (%d, against %d); run the release that wrote it",
			dir, events.ErrNewerFormat, found.Format, folderFormat)
	case err != nil:
		return fmt.Errorf("%s is unreadable: %w", path, err)
	}
	return nil
}

// writeLabel writes the file whole or not at all.
func writeLabel(path string) error {
	file, err := os.Create(path + ".new")
	if err != nil {
		return err
	}
	if err := errors.Join(json.NewEncoder(file).Encode(label{Format: folderFormat}), file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}
