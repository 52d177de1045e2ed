package folder

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// Copy copies the journal and the named subfolders of a folder that is not in use,
// for a reader that must change nothing: JetStream repairs what it opens, and Pebble tidies it.
func Copy(dir, to string, others ...string) error {
	held, err := lockJournal(dir)
	if err != nil {
		return err
	}
	defer held.Close()
	for _, name := range append(others, journalDir) {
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
