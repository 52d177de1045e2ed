package natsstore

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/nats-io/nats-server/v2/server"
)

// maxMetadata bounds what is read of the file that holds a stream's settings.
const maxMetadata = 1 << 20

// IsReplica reports whether a folder holds the store of a cluster's node.
func IsReplica(dir string) bool {
	role, _ := readAtMost(filepath.Join(dir, roleFile), maxSmallFile) // with no role it is no replica
	return strings.HasPrefix(string(role), clusterRole)
}

// Detach turns the store of a cluster's node into that of a single node, for good.
func Detach(dir string) error {
	streams, err := listStreams(dir)
	if err != nil {
		return err
	}
	for _, stream := range streams {
		if err := setOneReplica(filepath.Join(dir, streamsDir, stream.name), stream.name); err != nil {
			return fmt.Errorf("journal: the settings of stream %s: %w", stream.name, err)
		}
	}
	return os.Remove(filepath.Join(dir, roleFile))
}

// setOneReplica rewrites a stream's metadata and its checksum, since a server on
// its own will not open a stream that asks for more replicas.
func setOneReplica(dir, stream string) error {
	path := filepath.Join(dir, server.JetStreamMetaFile)
	before, err := readAtMost(path, maxMetadata)
	if err != nil {
		return err
	}
	var metadata server.FileStreamInfo
	if err := json.Unmarshal(before, &metadata); err != nil {
		return err
	}
	metadata.Replicas = 1
	after, err := json.Marshal(metadata)
	if err != nil {
		return err
	}
	digits := metadataChecksum(stream, after)
	return errors.Join(
		writeSynced(path, bytes.NewReader(after)),
		writeSynced(filepath.Join(dir, server.JetStreamMetaFileSum), strings.NewReader(digits)))
}

// metadataChecksum returns what the server keeps beside a stream's metadata.
func metadataChecksum(stream string, metadata []byte) string {
	checksum := newChecksum(stream)
	checksum.Write(metadata)
	return hex.EncodeToString(checksum.Sum(nil))
}
