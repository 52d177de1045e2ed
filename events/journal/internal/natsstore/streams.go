package natsstore

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/floorlog/floorlog/events/journal/internal/layout"
)

// Account is the NATS account that has the streams. Its name is part of their path.
const Account = "floorlog"

// The server keeps a stream's messages in jetstream/ACCOUNT/streams/STREAM/msgs,
// as the blocks 1.blk, 2.blk and so on, and an index of them.
const (
	messagesDir = "msgs"
	blockSuffix = ".blk"
	indexFile   = "index.db"
)

var streamsDir = filepath.Join(server.JetStreamStoreDir, Account, "streams")

// blockFile returns the path of a block within the store's folder.
func blockFile(stream string, number uint32) string {
	return blockIn(filepath.Join(streamsDir, stream), number)
}

// blockIn returns the path of a block in the folder of a stream or of a Raft group.
func blockIn(folder string, number uint32) string {
	return filepath.Join(folder, messagesDir, fmt.Sprint(number, blockSuffix))
}

// listBlocks returns, in order, the numbers of the blocks in the folder of a stream or of a Raft group.
func (s *Store) listBlocks(folder string) []uint32 {
	files, _ := os.ReadDir(filepath.Join(s.dir, folder, messagesDir)) // what cannot be listed is missing
	return describeStream("", files).blocks
}

// A storedStream is a stream's folder.
type storedStream struct {
	name   string
	blocks []uint32 // their numbers, in order
	// indexed says that no block has changed since the server saved its index.
	// The server then trusts the index when it starts, and reads no earlier blocks.
	indexed bool
}

// listStreams returns the journal's streams in a store's folder.
func listStreams(dir string) ([]storedStream, error) {
	folders, err := os.ReadDir(filepath.Join(dir, streamsDir))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var streams []storedStream
	for _, folder := range folders {
		if !layout.IsJournalStream(folder.Name()) {
			continue
		}
		files, err := os.ReadDir(filepath.Join(dir, streamsDir, folder.Name(), messagesDir))
		if err != nil {
			continue // the stream was being made or deleted
		}
		streams = append(streams, describeStream(folder.Name(), files))
	}
	return streams, nil
}

func describeStream(name string, files []fs.DirEntry) storedStream {
	stream := storedStream{name: name}
	var indexSaved, lastWritten time.Time
	for _, file := range files {
		info, err := file.Info()
		if err != nil {
			continue // the server has just removed it
		}
		if file.Name() == indexFile {
			indexSaved = info.ModTime()
		}
		if number, isBlock := blockNumber(file.Name()); isBlock {
			stream.blocks = append(stream.blocks, number)
			if info.ModTime().After(lastWritten) {
				lastWritten = info.ModTime()
			}
		}
	}
	slices.Sort(stream.blocks)
	stream.indexed = !indexSaved.Before(lastWritten)
	return stream
}

func blockNumber(file string) (uint32, bool) {
	digits, isBlock := strings.CutSuffix(file, blockSuffix)
	number, err := strconv.ParseUint(digits, 10, 32)
	return uint32(number), isBlock && err == nil
}

// HasMessages reports whether the folder has messages of a stream.
func (s *Store) HasMessages(stream string) bool {
	files, _ := os.ReadDir(filepath.Join(s.dir, streamsDir, stream, messagesDir)) // with no folder it has none
	return slices.ContainsFunc(files, func(file fs.DirEntry) bool {
		info, err := file.Info()
		return err == nil && info.Size() > 0 && filepath.Ext(file.Name()) == blockSuffix
	})
}

// StreamsWithMessages lists the journal's streams of which the folder has messages.
func (s *Store) StreamsWithMessages() ([]string, error) {
	streams, err := listStreams(s.dir)
	if err != nil {
		return nil, err
	}
	var names []string
	for _, stream := range streams {
		if s.HasMessages(stream.name) {
			names = append(names, stream.name)
		}
	}
	return names, nil
}
