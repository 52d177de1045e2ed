// Package spoil damages the files of a cluster node's journal, as a bad disk would.
// It is for tests. It knows the files' layout by itself, and must not import the code that checks them.
package spoil

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// Patterns within a journal's folder.
const (
	shardStream = "jetstream/floorlog/streams/FLOORLOG_*"
	shardBlocks = shardStream + "/msgs/*.blk"
	placements  = "jetstream/floorlog/streams/FLOORLOG-PLACEMENT"
	streamGroup = "jetstream/system/_js_/S-*"
	metaGroup   = "jetstream/system/_js_/_meta_"
)

// ErrNoFile says that the journal has no file that a Kind could damage.
var ErrNoFile = errors.New("there is no such file to damage")

// A Kind is one way to damage a journal.
type Kind struct {
	Name string
	// Raft says that the damage is to Raft's files, which a running server may rewrite unharmed.
	Raft bool

	pattern string
	harm    func(path string) error
}

// Kinds are all the ways.
var Kinds = []Kind{
	{"a flipped bit in a block", false, shardBlocks, flipEarly},
	{"a block cut within a record", false, shardBlocks, func(path string) error { return cutPastMiddle(path, 5) }},
	{"a block cut at a record's end", false, shardBlocks, func(path string) error { return cutPastMiddle(path, 0) }},
	{"a block gone", false, shardBlocks, os.Remove},
	{"a stream's folder gone", false, shardStream, removeFolder},
	{"a flipped bit in a stream's settings", true, shardStream + "/meta.inf", flipEarly},
	{"a flipped bit in the placements", false, placements + "/msgs/*.blk", flipEarly},
	{"the placements gone", false, placements, removeFolder},
	{"a flipped bit in Raft's snapshot", true, streamGroup + "/snapshots/snap.*", flipEarly},
	{"Raft's vote emptied", true, streamGroup + "/tav.idx", empty},
	{"Raft's peers emptied", true, metaGroup + "/peers.idx", empty},
	{"a stream's Raft folder gone", true, streamGroup, removeFolder},
	{"a flipped bit in the metadata's snapshot", true, metaGroup + "/snapshots/snap.*", flipEarly},
	{"the metadata's folder gone", true, metaGroup, removeFolder},
}

// Apply damages the first file of its kind in a journal's folder.
func (k Kind) Apply(journalDir string) error {
	paths, err := filepath.Glob(filepath.Join(journalDir, k.pattern))
	if err != nil {
		return err
	}
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil && (info.IsDir() || info.Size() > 0) {
			return k.harm(path)
		}
	}
	return fmt.Errorf("%s: %w", k.Name, ErrNoFile)
}

// PowerCut adds to a journal's last block the zeros that a power cut can leave. They are no damage.
func PowerCut(journalDir string) error {
	paths, err := filepath.Glob(filepath.Join(journalDir, shardBlocks))
	if len(paths) == 0 {
		return errors.Join(err, ErrNoFile)
	}
	last := paths[0]
	for _, path := range paths {
		if len(path) >= len(last) { // the names are numbers, sorted as text
			last = path
		}
	}
	info, err := os.Stat(last)
	if err != nil {
		return err
	}
	return os.Truncate(last, info.Size()+200)
}

// Flip changes one bit of a file, in place.
func Flip(path string, offset int64) error {
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	octet := make([]byte, 1)
	_, err = file.ReadAt(octet, offset)
	if err == nil {
		octet[0] ^= 4
		_, err = file.WriteAt(octet, offset)
	}
	return errors.Join(err, file.Close())
}

func flipEarly(path string) error { return Flip(path, 25) }

func empty(path string) error { return os.Truncate(path, 0) }

// removeFolder renames the folder first, so that a running server adds nothing to it meanwhile.
func removeFolder(path string) error {
	away, err := os.MkdirTemp(filepath.Join(path, "..", "..", "..", ".."), "gone")
	if err != nil {
		return err
	}
	return errors.Join(os.Rename(path, filepath.Join(away, "folder")), os.RemoveAll(away))
}

// cutPastMiddle cuts a block some bytes after the last record that ends in its first half.
func cutPastMiddle(path string, extra int) error {
	const lengthSize, hasHeader = 4, 1 << 31
	block, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	end := 0
	for end+lengthSize <= len(block) {
		length := int(binary.LittleEndian.Uint32(block[end:]) &^ hasHeader)
		if length == 0 || end+length > len(block)/2 {
			break
		}
		end += length
	}
	return os.Truncate(path, int64(end+extra))
}
