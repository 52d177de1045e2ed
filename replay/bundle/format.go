// Package bundle is the file in which a call is taken away: its records, byte
// for byte, under a header that says how their chain ends. It is ASCII text:
//
//	floorlog bundle 1
//	head RECORDS HASH CHECKSUM
//	HASH BASE64
//	…
//
// The chain alone cannot say which of two neighbours was altered, nor vouch for
// the last, so each record's line repeats its hash. Every line has one valid
// spelling, so no byte can change unnoticed. Every later format keeps the first line.
package bundle

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"hash/crc32"

	"github.com/floorlog/floorlog/events"
)

const (
	magic = "floorlog bundle "

	// format is the version that this release writes, and the newest it reads.
	format = 1

	// maxLine holds a record of 1 MiB, the journal's limit, with room to spare.
	maxLine = 2 << 20
)

func versionLine() string { return fmt.Sprintf("%s%d\n", magic, format) }

func headLine(head events.Head) string {
	text := fmt.Sprintf("head %d %v", head.Index, head.Hash)
	return fmt.Sprintf("%s %08x\n", text, crc32.ChecksumIEEE([]byte(text)))
}

func recordLine(data []byte) []byte {
	line := fmt.Appendf(nil, "%v ", events.Hash(sha256.Sum256(data)))
	return append(base64.StdEncoding.AppendEncode(line, data), '\n')
}
