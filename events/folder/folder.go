// Package folder owns the layout of a data folder: its lock, the label that
// says whose it is, and where its journal lies. It must not decode records.
package folder

import (
	"cmp"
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
	lockFile   = "lock"
	labelFile  = "format.json"
	journalDir = "journal"
)

const (
	format   = 1
	maxLabel = 4096 // bytes
)

// Owner is the kind of program that writes a folder. The two never share one.
type Owner string

// The owners.
const (
	Node  Owner = "node"
	Radio Owner = "radio"
)

// label says what wrote a data folder. A node leaves Owner out.
type label struct {
	Format int   `json:"format"`
	Owner  Owner `json:"owner,omitempty"`
}

// JournalDir returns where in a data folder the embedded journal is.
func JournalDir(dir string) string { return filepath.Join(dir, journalDir) }

// Claim locks a data folder, creating it if need be, and checks that it is the owner's.
func Claim(dir string, owner Owner) (io.Closer, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("the data folder: %w", err)
	}
	// The wrong owner is reported before a held lock, since stopping the other process would not cure it.
	if err := checkOwner(dir, owner); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	held, err := lock(dir)
	if err != nil {
		return nil, err
	}
	err = checkOwner(dir, owner)
	if errors.Is(err, fs.ErrNotExist) {
		err = writeLabel(dir, owner)
	}
	if err != nil {
		return nil, errors.Join(err, held.Close())
	}
	return held, nil
}

func lock(dir string) (*flock.Flock, error) {
	held := flock.New(filepath.Join(dir, lockFile))
	locked, err := held.TryLock()
	switch {
	case err != nil:
		return nil, fmt.Errorf("locking the data folder: %w", err)
	case !locked:
		return nil, fmt.Errorf("the data folder %s is in use by another process", dir)
	}
	return held, nil
}

func checkOwner(dir string, want Owner) error {
	found, err := readLabel(dir)
	if err == nil && found != want {
		return fmt.Errorf("the data folder %s holds a %s's journal, so a %s cannot use it; give another folder", dir, events.Quote(found), want)
	}
	return err
}

func readLabel(dir string) (Owner, error) {
	path := filepath.Join(dir, labelFile)
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	var found label
	err = json.NewDecoder(io.LimitReader(file, maxLabel)).Decode(&found)
	switch {
	case found.Format > format: // before err, since a newer label may not decode
		return "", fmt.Errorf("the data folder %s was %w (%d, against %d); run the release that wrote it",
			dir, events.ErrNewerFormat, found.Format, format)
	case err != nil:
		return "", fmt.Errorf("%s is unreadable: %w", path, err)
	}
	return cmp.Or(found.Owner, Node), nil
}

// writeLabel writes the file whole or not at all.
func writeLabel(dir string, owner Owner) error {
	path := filepath.Join(dir, labelFile)
	content := label{Format: format}
	if owner != Node {
		content.Owner = owner
	}
	file, err := os.Create(path + ".new")
	if err != nil {
		return err
	}
	errWrite := json.NewEncoder(file).Encode(content)
	errSync := file.Sync()
	if err := errors.Join(errWrite, errSync, file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}
