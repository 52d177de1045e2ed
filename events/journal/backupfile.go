package journal

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash"
	"hash/crc32"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/floorlog/floorlog/events"
)

// A backup is a line of text, which every later format keeps, and then frames:
//
//	floorlog backup 1
//	kind(1) length(4) payload CRC-32(4)
//
// The CRC refuses a frame before it is used. The last frame holds the SHA-256 of
// all before it, and so shows a frame that is missing or out of place.
const (
	backupMagic  = "floorlog backup "
	backupFormat = 1

	frameHead = 5
	maxFrame  = 1 << 20
)

type frameKind byte

const (
	headerFrame  frameKind = 'H' // a backupHeader; the first
	streamFrame  frameKind = 'S' // a BackedUp, before that stream's data
	dataFrame    frameKind = 'D' // a piece of JetStream's snapshot
	endFrame     frameKind = 'E'
	failureFrame frameKind = 'X' // in place of the end: why the backup could not be finished
)

// ErrBadBackup means that a backup is cut short or altered, or was never finished.
var ErrBadBackup = errors.New("the backup is not whole")

type backupHeader struct {
	Taken  time.Time `json:"taken"`
	Layout int       `json:"layout"`
}

// A Manifest says what a backup holds.
type Manifest struct {
	Taken   time.Time  `json:"taken"` // it holds every record acknowledged before then
	Streams []BackedUp `json:"streams"`
}

// BackedUp is one stream of a backup.
type BackedUp struct {
	Name    string `json:"name"`
	Last    Seq    `json:"last"`
	Entries uint64 `json:"entries"`
	Bytes   uint64 `json:"bytes"` // in the journal; the backup is compressed

	// Lost is how many entries at least the stream had lost, as CheckBackup finds.
	Lost uint64 `json:"lost,omitempty"`
}

type backupWriter struct {
	out  io.Writer
	hash hash.Hash
}

func newBackupWriter(w io.Writer, header backupHeader) (*backupWriter, error) {
	b := &backupWriter{hash: sha256.New()}
	b.out = io.MultiWriter(w, b.hash)
	if _, err := fmt.Fprintf(b.out, "%s%d\n", backupMagic, backupFormat); err != nil {
		return nil, err
	}
	return b, writeJSONFrame(b, headerFrame, header)
}

func (b *backupWriter) frame(kind frameKind, payload []byte) error {
	frame := append(binary.BigEndian.AppendUint32([]byte{byte(kind)}, uint32(len(payload))), payload...)
	_, err := b.out.Write(binary.BigEndian.AppendUint32(frame, crc32.ChecksumIEEE(frame)))
	return err
}

func writeJSONFrame[T backupHeader | BackedUp](b *backupWriter, kind frameKind, value T) error {
	payload, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return b.frame(kind, payload)
}

// Write adds to the current stream's data.
func (b *backupWriter) Write(data []byte) (int, error) {
	for piece := range slices.Chunk(data, maxFrame) {
		if err := b.frame(dataFrame, piece); err != nil {
			return 0, err
		}
	}
	return len(data), nil
}

// finish ends the backup, or says in it why it has no end.
func (b *backupWriter) finish(failure error) error {
	if failure == nil {
		return b.frame(endFrame, b.hash.Sum(nil))
	}
	_ = b.frame(failureFrame, []byte(failure.Error())) // without it the backup is still cut short
	return failure
}

type backupReader struct {
	Manifest // as far as it has been read

	in      *bufio.Reader
	hash    hash.Hash
	offset  int64
	kind    frameKind
	payload []byte // what is unread of the current frame's
	err     error
}

func newBackupReader(r io.Reader) (*backupReader, error) {
	b := &backupReader{in: bufio.NewReader(r), hash: sha256.New()}
	line, err := b.in.ReadSlice('\n')
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, bufio.ErrBufferFull) {
		return nil, err
	}
	digits, marked := strings.CutPrefix(string(line), backupMagic)
	switch format, _ := strconv.Atoi(strings.TrimSuffix(digits, "\n")); {
	case !marked || format < 1:
		return nil, errors.New("it is not a floorlog backup")
	case format > backupFormat:
		return nil, fmt.Errorf("the backup was %w (%d, against %d)", events.ErrNewerFormat, format, backupFormat)
	}
	b.hash.Write(line)
	b.offset = int64(len(line))
	var header backupHeader
	switch b.advance(); {
	case b.err != nil:
		return nil, b.err
	case b.kind != headerFrame || json.Unmarshal(b.payload, &header) != nil:
		return nil, b.bad("it has no header")
	case header.Layout > layoutVersion:
		return nil, fmt.Errorf("the backup's streams were %w (%d, against %d)", events.ErrNewerFormat, header.Layout, layoutVersion)
	}
	b.Manifest = Manifest{Taken: header.Taken, Streams: []BackedUp{}}
	b.advance()
	return b, b.err
}

func (b *backupReader) bad(problem string) error {
	return fmt.Errorf("%w: after byte %d, %s", ErrBadBackup, b.offset, problem)
}

func (b *backupReader) advance() { b.kind, b.payload, b.err = b.readFrame() }

func (b *backupReader) readFrame() (frameKind, []byte, error) {
	frame, err := b.in.Peek(frameHead)
	if err == nil {
		length := binary.BigEndian.Uint32(frame[1:])
		if length > maxFrame {
			return 0, nil, b.bad("it has been altered")
		}
		frame = make([]byte, frameHead+length+crc32.Size)
		_, err = io.ReadFull(b.in, frame)
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return 0, nil, b.bad("it is cut short")
	} else if err != nil {
		return 0, nil, err
	}
	end := len(frame) - crc32.Size
	kind, payload := frameKind(frame[0]), frame[frameHead:end]
	switch {
	case crc32.ChecksumIEEE(frame[:end]) != binary.BigEndian.Uint32(frame[end:]):
		return 0, nil, b.bad("it has been altered")
	case kind == failureFrame:
		return 0, nil, fmt.Errorf("%w: the node could not finish it: %s", ErrBadBackup, payload)
	case kind == endFrame && !bytes.Equal(payload, b.hash.Sum(nil)):
		return 0, nil, fmt.Errorf("%w: it does not match its checksum", ErrBadBackup)
	}
	b.hash.Write(frame)
	b.offset += int64(len(frame))
	return kind, payload, nil
}

// Read returns the current stream's data.
func (b *backupReader) Read(into []byte) (int, error) {
	for b.err == nil && b.kind == dataFrame && len(b.payload) == 0 {
		b.advance()
	}
	if b.err != nil {
		return 0, b.err
	} else if b.kind != dataFrame {
		return 0, io.EOF
	}
	n := copy(into, b.payload)
	b.payload = b.payload[n:]
	return n, nil
}

// each passes on every stream, whose data the function reads from b to its end. It returns nil only if the backup is whole.
func (b *backupReader) each(do func(BackedUp) error) error {
	for b.kind == streamFrame {
		var stream BackedUp
		if json.Unmarshal(b.payload, &stream) != nil || !ours(stream.Name) || len(b.Streams) > maxShards ||
			slices.ContainsFunc(b.Streams, func(s BackedUp) bool { return s.Name == stream.Name }) {
			return b.bad("it names a stream that cannot be the journal's")
		}
		b.Streams = append(b.Streams, stream)
		b.advance()
		if err := do(stream); b.err != nil {
			return b.err
		} else if err != nil {
			return fmt.Errorf("stream %s: %w", stream.Name, err)
		}
	}
	if b.kind != endFrame {
		return b.bad("a part of it is out of place")
	}
	switch _, err := b.in.Peek(1); {
	case err == nil:
		return b.bad("more follows its end")
	case !errors.Is(err, io.EOF):
		return err
	}
	return nil
}

// CheckBackup reads a backup to its end, and says what it holds. Its error wraps ErrBadBackup if it is not whole.
func CheckBackup(r io.Reader) (Manifest, error) {
	b, err := newBackupReader(r)
	if err != nil {
		return Manifest{}, err
	}
	err = b.each(func(stream BackedUp) (err error) {
		if b.Streams[len(b.Streams)-1].Lost, err = checkSnapshot(b, stream.Last); err != nil {
			return fmt.Errorf("%w: %w", ErrBadBackup, err)
		}
		return nil
	})
	return b.Manifest, err
}
