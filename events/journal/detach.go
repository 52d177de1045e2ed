package journal

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/minio/highwayhash"
	"github.com/nats-io/nats-server/v2/server"
)

const clusterRole = "cluster node "

// IsReplica reports whether a folder holds the store of a node of an embedded cluster.
func IsReplica(dir string) bool {
	role, _ := readAtMost(filepath.Join(dir, roleFile), headerRoom) // with none it is no replica
	return strings.HasPrefix(string(role), clusterRole)
}

// Detach makes a copy of a cluster node's store into that of a single node, so that it
// can be read without the cluster. The store can never rejoin, so it must be a copy.
func Detach(dir string) error {
	streams, err := (&store{dir: dir}).streams()
	if err != nil {
		return err
	}
	for _, stream := range streams {
		if err := detachStream(filepath.Join(dir, streamsDir, stream.name), stream.name); err != nil {
			return fmt.Errorf("journal: the settings of stream %s: %w", stream.name, err)
		}
	}
	return os.Remove(filepath.Join(dir, roleFile))
}

// detachStream sets one replica, since a server on its own will not open a stream that asks for more.
func detachStream(dir, name string) error {
	path := filepath.Join(dir, server.JetStreamMetaFile)
	text, err := readAtMost(path, MaxRecord)
	if err != nil {
		return err
	}
	var stored server.FileStreamInfo
	if err := json.Unmarshal(text, &stored); err != nil {
		return err
	}
	stored.Replicas = 1
	if text, err = json.Marshal(stored); err != nil {
		return err
	}
	key := sha256.Sum256([]byte(name))
	hash, _ := highwayhash.New64(key[:]) // the key has the right length
	hash.Write(text)
	return errors.Join(writeSynced(path, bytes.NewReader(text)),
		writeSynced(filepath.Join(dir, server.JetStreamMetaFileSum), strings.NewReader(hex.EncodeToString(hash.Sum(nil)))))
}
