package journal

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"strings"

	"github.com/minio/highwayhash"

	"github.com/floorlog/floorlog/events"
)

// A block is a file of nats-server's store. Its messages lie end to end:
//
//	length(4) sequence(8) time(8) subject length(2) subject [header length(4) header] data checksum(8)
//
// The server checks them only as it needs them, and then cuts a block short at the
// first that is bad, with no error that a client can see. So floorlog looks first.
const (
	blockPrefix   = 22
	blockChecksum = 8
	headerLength  = 4
	hasHeader     = 1 << 31 // in the length

	maxBlock = 64 << 20 // the server's are 8 MiB at most
)

// A Fault is damage to a file of the embedded server's store.
type Fault struct {
	File    string        `json:"file"` // within the journal's folder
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

// checkBlock returns a block's first fault, or nil.
func checkBlock(stream string, number uint32, block []byte) *Fault {
	key := sha256.Sum256(fmt.Appendf(nil, "%s-%d", stream, number))
	hash, _ := highwayhash.New64(key[:]) // the key has the right length
	for offset := 0; offset < len(block); {
		rest := block[offset:]
		if len(rest) < blockPrefix {
			return &Fault{Offset: offset, Problem: blockCut}
		}
		word := binary.LittleEndian.Uint32(rest)
		length, body := int(word&^hasHeader), blockPrefix+int(binary.LittleEndian.Uint16(rest[20:]))
		subject := rest[blockPrefix:min(body, len(rest))]
		if word&hasHeader != 0 {
			body += headerLength
		}
		problem := blockAltered
		if length > len(rest) {
			problem = blockCut
		} else if end := length - blockChecksum; body <= end {
			hash.Reset()
			hash.Write(rest[4:20])
			hash.Write(subject)
			hash.Write(rest[body:end])
			if hash.Sum64() == binary.LittleEndian.Uint64(rest[end:]) {
				offset += length
				continue
			}
		}
		return &Fault{Offset: offset, Call: callOf(stream, string(subject)), Problem: problem}
	}
	return nil
}

func callOf(stream, subject string) events.CallID {
	token, isCall := strings.CutPrefix(subject, Shard(strings.TrimPrefix(stream, shardStreamPrefix)).callPrefix())
	if call, ok := unescape(token); isCall && ok && call.Validate() == nil {
		return call
	}
	return ""
}
