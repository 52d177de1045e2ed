package radio

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"

	"github.com/gofrs/flock"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/srtcp"
)

// Indices hands out SRTCP indices that outlast the process, to radios whose SSRC does.
type Indices interface {
	// Reserve returns the first of n indices, from 1, which are above all that it has
	// ever returned. It returns once that is safe, and must not call the radio.
	Reserve(n events.SRTCPIndex) (first events.SRTCPIndex, err error)
}

// IndexFile is the path of a file that keeps Indices. It is made if need be,
// with a lock file beside it, and processes may share it. It must not be deleted,
// or put back to an earlier copy, while a key that it has served is in use.
type IndexFile string

// indexLine has one length, so that a single write replaces it.
const indexLine = "%010d\n"

// Reserve implements Indices.
func (path IndexFile) Reserve(n events.SRTCPIndex) (first events.SRTCPIndex, err error) {
	lock := flock.New(string(path) + ".lock")
	if err := lock.Lock(); err != nil {
		return 0, err
	}
	defer lock.Close()
	file, err := os.OpenFile(string(path), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	text, err := io.ReadAll(io.LimitReader(file, 64))
	if err != nil {
		return 0, err
	}
	last, err := lastIndex(string(text))
	switch {
	case err != nil:
		return 0, fmt.Errorf("%s: %w", path, err)
	case n > events.MaxSRTCPIndex-last:
		return 0, fmt.Errorf("%s: %w", path, srtcp.ErrExhausted)
	}
	_, err = file.WriteAt(fmt.Appendf(nil, indexLine, last+n), 0)
	if err == nil {
		err = file.Sync()
	}
	if err == nil && last == 0 {
		err = syncFolder(filepath.Dir(string(path)))
	}
	return last + 1, err
}

// lastIndex reads an index file. An empty one has given none out.
func lastIndex(text string) (events.SRTCPIndex, error) {
	last, err := strconv.ParseUint(strings.TrimSuffix(text, "\n"), 10, 31)
	if text != "" && (err != nil || text != fmt.Sprintf(indexLine, last)) {
		return 0, errors.New("it is not an index file, or is damaged")
	}
	return events.SRTCPIndex(last), nil
}

func syncFolder(path string) error {
	if runtime.GOOS == "windows" {
		return nil // a folder cannot be synced there
	}
	folder, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}
