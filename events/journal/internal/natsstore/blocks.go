package natsstore

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"hash"

	"github.com/minio/highwayhash"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal/internal/layout"
)

// A block is a file of nats-server's store. Its messages lie end to end, with
// numbers in little-endian order:
//
//	length(4) sequence(8) time(8) subject length(2) subject [header length(4) header] data checksum(8)
//
// The checksum covers all but the lengths. The server checks a message only when it
// needs it, and then cuts the block short at the first that is bad, with no error that
// a client can see. So floorlog checks the blocks before the server starts.
const (
	sequenceOffset      = 4
	subjectLengthOffset = 20
	subjectOffset       = 22

	headerLengthSize = 4
	checksumSize     = 8

	hasHeader     = 1 << 31       // a flag in the length
	deletionFlags = 1<<63 | 1<<62 // in the sequence
	headerEnd     = "\r\n\r\n"

	maxBlock = 64 << 20 // the server's are 8 MiB at most
)

// A Fault is damage to a file of the store. Its JSON is stored in damagedDir.
type Fault struct {
	File    string        `json:"file"` // within the store's folder
	Offset  int           `json:"offset"`
	Call    events.CallID `json:"call,omitempty"` // whose record lies there, if that can be read
	Problem string        `json:"problem"`
}

func (f Fault) String() string {
	if f.Offset == 0 {
		return f.File + ": " + f.Problem
	}
	return fmt.Sprintf("%s, at byte %d: %s", f.File, f.Offset, f.Problem)
}

// The problems that a block can have.
const (
	blockCut     = "it ends in the middle of a message: it was cut, or a write failed before it was acknowledged"
	blockAltered = "a message does not match its checksum"
)

// newChecksum returns the hash that the server keys by a name: a block's, or a stream's.
func newChecksum(name string) hash.Hash64 {
	key := sha256.Sum256([]byte(name))
	checksum, _ := highwayhash.New64(key[:]) // the key has the right length
	return checksum
}

// A storedMessage is a message of a block. Its slices are part of the block.
type storedMessage struct {
	length  int
	seq     uint64 // with its flags
	subject []byte
	header  []byte
	data    []byte
}

// isKept reports whether m is a message, and not the server's note of a deleted one.
func (m *storedMessage) isKept() bool { return m.seq != 0 && m.seq&deletionFlags == 0 }

// checkBlock returns a block's first fault, or nil.
func checkBlock(stream string, number uint32, block []byte) *Fault {
	return walkBlock(stream, number, block, func(*storedMessage) {})
}

// walkBlock passes each message to visit, until the block's first fault, which it returns.
// Zeros after the last message are no fault: a power cut leaves them where a file
// had grown and its data had not been synced.
func walkBlock(stream string, number uint32, block []byte, visit func(*storedMessage)) *Fault {
	checksum := newChecksum(fmt.Sprintf("%s-%d", stream, number))
	var m storedMessage
	for offset := 0; offset < len(block); offset += m.length {
		problem := m.parse(block[offset:], checksum)
		if problem == "" {
			visit(&m)
			continue
		}
		if isZeros(block[offset:]) {
			return nil
		}
		return &Fault{Offset: offset, Call: callOf(stream, string(m.subject)), Problem: problem}
	}
	return nil
}

func isZeros(data []byte) bool { return len(bytes.TrimLeft(data, "\x00")) == 0 }

// parse reads and checks the message with which data begins. Even if there is a
// problem, m has as much of the subject as could be read.
func (m *storedMessage) parse(data []byte, checksum hash.Hash64) (problem string) {
	*m = storedMessage{}
	if len(data) < subjectOffset {
		return blockCut
	}
	flaggedLength := binary.LittleEndian.Uint32(data)
	m.length = int(flaggedLength &^ hasHeader)
	m.seq = binary.LittleEndian.Uint64(data[sequenceOffset:])
	subjectEnd := subjectOffset + int(binary.LittleEndian.Uint16(data[subjectLengthOffset:]))
	m.subject = data[subjectOffset:min(subjectEnd, len(data))]
	if m.length > len(data) {
		return blockCut
	}

	bodyStart := subjectEnd
	if flaggedLength&hasHeader != 0 {
		bodyStart += headerLengthSize
	}
	bodyEnd := m.length - checksumSize
	if bodyStart > bodyEnd {
		return blockAltered
	}
	body := data[bodyStart:bodyEnd]
	checksum.Reset()
	checksum.Write(data[sequenceOffset:subjectLengthOffset])
	checksum.Write(m.subject)
	checksum.Write(body)
	if checksum.Sum64() != binary.LittleEndian.Uint64(data[bodyEnd:]) {
		return blockAltered
	}
	m.data = body
	if flaggedLength&hasHeader == 0 {
		return ""
	}
	// No checksum covers the header's length, so it is checked against the header's own end.
	headerLength := uint64(binary.LittleEndian.Uint32(data[subjectEnd:]))
	if headerLength > uint64(len(body)) || !bytes.HasSuffix(body[:headerLength], []byte(headerEnd)) {
		return blockAltered
	}
	m.header = body[:headerLength]
	m.data = body[headerLength:]
	return ""
}

// callOf returns the call whose subject is given, or "".
func callOf(stream, subject string) events.CallID {
	shard, isShard := layout.ShardOf(stream)
	call, isCall := layout.CallOf(layout.CallPrefix(shard), subject)
	if !isShard || !isCall || call.Validate() != nil {
		return ""
	}
	return call
}
