package journal

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

const (
	// damagedDir keeps each damaged block as it was found, beside a note of its fault, until an operator deletes them.
	damagedDir = "damaged"
	maxFaults  = 1000 // that are reported
)

var streamsDir = filepath.Join(server.JetStreamStoreDir, journalAccount, "streams")

// Faults checks every file of the embedded server's store, and returns the damage
// found now or at any earlier start. On an operator's NATS it returns none.
func (j *Journal) Faults(ctx context.Context) ([]Fault, error) {
	if j.embedded == nil {
		return nil, nil
	}
	s := j.embedded.store
	streams, err := s.streams()
	if err != nil {
		return nil, err
	}
	unrecovered, err := j.unrecovered(ctx)
	if err != nil {
		return nil, err
	}
	var faults []Fault
	for _, stream := range streams {
		if slices.Contains(unrecovered, stream.name) {
			faults = append(faults, Fault{File: filepath.Join(streamsDir, stream.name), Problem: "NATS could not recover this stream"})
		}
		faults = append(faults, s.check(ctx, stream.name, stream.blocks, true, j.logger)...)
	}
	notes, _ := os.ReadDir(filepath.Join(s.dir, damagedDir)) // no folder is no notes
	for _, note := range notes {
		if filepath.Ext(note.Name()) != ".json" || len(faults) >= maxFaults {
			continue
		}
		name := filepath.Join(damagedDir, note.Name())
		var fault Fault
		if text, err := readAtMost(filepath.Join(s.dir, name), headerRoom); err != nil || json.Unmarshal(text, &fault) != nil {
			fault = Fault{File: name, Problem: "this note of earlier damage is unreadable"}
		}
		if !slices.Contains(faults, fault) {
			faults = append(faults, fault)
		}
	}
	return faults[:min(len(faults), maxFaults)], ctx.Err()
}

// unrecovered lists the streams that have messages in the embedded server's store, and that NATS does not know.
func (j *Journal) unrecovered(ctx context.Context) (names []string, err error) {
	if j.embedded == nil {
		return nil, nil
	}
	streams, err := j.embedded.store.streams()
	if err != nil {
		return nil, err
	}
	known, err := j.streamNames(ctx, "")
	for _, stream := range streams {
		if !slices.Contains(known, stream.name) && j.embedded.store.holds(stream.name) {
			names = append(names, stream.name)
		}
	}
	return names, err
}

// A storedStream is a stream's folder.
type storedStream struct {
	name   string
	blocks []uint32 // in order
	// indexed says that no block has changed since the server saved its index, so that it will not read them at start.
	indexed bool
}

func (s *store) streams() (streams []storedStream, err error) {
	folders, err := os.ReadDir(filepath.Join(s.dir, streamsDir))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, folder := range folders {
		files, err := os.ReadDir(filepath.Join(s.dir, streamsDir, folder.Name(), "msgs"))
		if err != nil || !ours(folder.Name()) {
			continue // one that has no messages' folder was being made or deleted
		}
		stream := storedStream{name: folder.Name()}
		var indexed, written time.Time
		for _, file := range files {
			digits, isBlock := strings.CutSuffix(file.Name(), ".blk")
			number, errNumber := strconv.ParseUint(digits, 10, 32)
			switch info, err := file.Info(); {
			case err != nil:
			case file.Name() == "index.db":
				indexed = info.ModTime()
			case isBlock && errNumber == nil:
				if stream.blocks = append(stream.blocks, uint32(number)); info.ModTime().After(written) {
					written = info.ModTime()
				}
			}
		}
		slices.Sort(stream.blocks)
		stream.indexed = !indexed.Before(written)
		streams = append(streams, stream)
	}
	return streams, nil
}

// inspect checks the blocks that the server may cut short as it starts. It returns
// a function that checks the rest, which need not hold up the start.
func (s *store) inspect(ctx context.Context, logger *slog.Logger) (rest func(context.Context), err error) {
	streams, err := s.streams()
	for i, stream := range streams {
		later := 0
		if len(stream.blocks) == 0 {
			s.keep(Fault{File: filepath.Join(streamsDir, stream.name, "msgs"), Problem: "the stream has no blocks"}, stream.name, nil, logger)
		} else if stream.indexed {
			later = len(stream.blocks) - 1
		}
		s.check(ctx, stream.name, stream.blocks[later:], s.replica, logger) // Raft mends a replica's torn end
		streams[i].blocks = stream.blocks[:later]
	}
	return func(ctx context.Context) {
		for _, stream := range streams {
			s.check(ctx, stream.name, stream.blocks, false, logger)
		}
	}, err
}

// check returns the faults of some blocks, and keeps the evidence. If the last is growing, it may end in half a write.
func (s *store) check(ctx context.Context, stream string, blocks []uint32, growing bool, logger *slog.Logger) (faults []Fault) {
	for i, number := range blocks {
		if ctx.Err() != nil || len(faults) == maxFaults {
			break
		}
		file := blockFile(stream, number)
		block, err := readAtMost(filepath.Join(s.dir, file), maxBlock)
		fault := checkBlock(stream, number, block)
		if err != nil && !errors.Is(err, fs.ErrNotExist) { // a purge may have emptied it
			fault = &Fault{Offset: len(block), Problem: "it cannot be read: " + err.Error()}
		}
		if fault != nil && (!growing || i < len(blocks)-1 || fault.Problem != blockCut) {
			fault.File = file
			s.keep(*fault, fmt.Sprintf("%s-%d-%d", stream, number, fault.Offset), block, logger)
			faults = append(faults, *fault)
		}
	}
	return faults
}

func blockFile(stream string, number uint32) string {
	return filepath.Join(streamsDir, stream, "msgs", fmt.Sprint(number, ".blk"))
}

func (s *store) keep(fault Fault, name string, block []byte, logger *slog.Logger) {
	path := filepath.Join(s.dir, damagedDir, name)
	note, err := json.Marshal(fault)
	if _, absent := os.Stat(path + ".json"); err == nil && absent != nil {
		if err = os.MkdirAll(filepath.Dir(path), 0o700); err == nil {
			err = writeSynced(path+".blk", bytes.NewReader(block))
		}
		if err == nil {
			err = writeSynced(path+".json", bytes.NewReader(note))
		}
	}
	logger.Error("a file of the journal is damaged; run floorlog verify", "fault", fault.String(), "call", fault.Call, "copy", path+".blk")
	if err != nil {
		logger.Error("the damaged file could not be copied", "error", err)
	}
}

func readAtMost(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	var content bytes.Buffer
	if info, err := file.Stat(); err == nil {
		content.Grow(int(min(info.Size(), limit)) + bytes.MinRead)
	}
	_, err = content.ReadFrom(io.LimitReader(file, limit))
	return content.Bytes(), err
}
