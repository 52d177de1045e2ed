package natsstore

import (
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

	hasHeader = 1 << 31 // a flag in the length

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

// checkBlock returns a block's first fault, or nil.
func checkBlock(stream string, number uint32, block []byte) *Fault {
	checksum := newChecksum(fmt.Sprintf("%s-%d", stream, number))
	for offset := 0; offset < len(block); {
		length, subject, problem := checkMessage(block[offset:], checksum)
		if problem != "" {
			return &Fault{Offset: offset, Call: callOf(stream, string(subject)), Problem: problem}
		}
		offset += length
	}
	return nil
}

// checkMessage checks the message with which data begins. Even if there is a
// problem, it returns as much of the subject as it could read.
func checkMessage(data []byte, checksum hash.Hash64) (length int, subject []byte, problem string) {
	if len(data) < subjectOffset {
		return 0, nil, blockCut
	}
	flaggedLength := binary.LittleEndian.Uint32(data)
	length = int(flaggedLength &^ hasHeader)
	subjectEnd := subjectOffset + int(binary.LittleEndian.Uint16(data[subjectLengthOffset:]))
	subject = data[subjectOffset:min(subjectEnd, len(data))]
	if length > len(data) {
		return 0, subject, blockCut
	}

	bodyStart := subjectEnd
	if flaggedLength&hasHeader != 0 {
		bodyStart += headerLengthSize
	}
	bodyEnd := length - checksumSize
	if bodyStart > bodyEnd {
		return 0, subject, blockAltered
	}
	checksum.Reset()
	checksum.Write(data[sequenceOffset:subjectLengthOffset])
	checksum.Write(subject)
	checksum.Write(data[bodyStart:bodyEnd])
	if checksum.Sum64() != binary.LittleEndian.Uint64(data[bodyEnd:]) {
		return 0, subject, blockAltered
	}
	return length, subject, ""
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
