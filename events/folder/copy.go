package folder

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/floorlog/floorlog/events/journal"
)

// Copy copies the journal and the named subfolders of a folder that is not in use,
// for a reader that must change nothing: JetStream repairs what it opens, and Pebble tidies it.
//
// The copy of a cluster node's journal opens on its own. It comes without the other
// subfolders, which may reflect records that had not yet reached this node's replica.
func Copy(dir, to string, others ...string) error {
	held, err := lockJournal(dir)
	if err != nil {
		return err
	}
	defer held.Close()
	if !journal.IsReplica(JournalDir(dir)) {
		return copyFolders(dir, to, append(others, journalDir)...)
	}
	if err := copyFolders(dir, to, journalDir); err != nil {
		return err
	}
	return journal.Detach(JournalDir(to))
}

func copyFolders(dir, to string, names ...string) error {
	for _, name := range names {
		from := filepath.Join(dir, name)
		if _, err := os.Stat(from); errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if err := os.CopyFS(filepath.Join(to, name), os.DirFS(from)); err != nil {
			return fmt.Errorf("copying the data folder to %s (set TMPDIR to use another place): %w", to, err)
		}
	}
	return nil
}

// scratch is a temporary folder, which closing removes.
type scratch string

func (s scratch) Close() error { return os.RemoveAll(string(s)) }

// readable returns a folder whose journal opens on its own, and what to close when done with it.
func readable(dir string) (string, io.Closer, error) {
	if !journal.IsReplica(JournalDir(dir)) {
		held, err := lockJournal(dir)
		return dir, held, err
	}
	to, err := os.MkdirTemp("", "floorlog-")
	if err != nil {
		return "", nil, err
	}
	if err := Copy(dir, to); err != nil {
		return "", nil, errors.Join(err, scratch(to).Close())
	}
	return to, scratch(to), nil
}
