package journal

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/gofrs/flock"
)

const roleFile = "journal.role"

// A store is the embedded server's folder, held against other processes.
// nats-server takes no lock of its own.
type store struct {
	dir     string
	replica bool // of a cluster, whose Raft log is what is synced
	lock    *flock.Flock
}

func openStore(dir string, cluster *Cluster, restoring bool) (*store, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	s := &store{dir: dir, replica: cluster != nil, lock: flock.New(filepath.Join(dir, "journal.lock"))}
	if locked, err := s.lock.TryLock(); err != nil {
		return nil, fmt.Errorf("locking %s: %w", dir, err)
	} else if !locked {
		return nil, fmt.Errorf("%s is in use by another process", dir)
	}
	err := s.checkWritable()
	if err == nil {
		err = s.checkRestore(restoring)
	}
	if err == nil {
		err = s.checkRole(cluster)
	}
	if err != nil {
		return nil, errors.Join(err, s.close())
	}
	return s, nil
}

func (s *store) close() error { return s.lock.Unlock() }

// checkRole keeps a folder to the role in which it first held data. A clustered
// server deletes streams that its cluster does not know, a replica run alone
// would fork the log, and a renamed node is a stranger to Raft.
func (s *store) checkRole(cluster *Cluster) error {
	role := "a single node"
	if cluster != nil {
		role = clusterRole + cluster.Node
	}
	path := filepath.Join(s.dir, roleFile)
	text, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	switch stored := strings.TrimSpace(string(text)); stored {
	case role:
		return nil
	case "":
		return writeSynced(path, strings.NewReader(role+"\n"))
	default:
		return fmt.Errorf("%s holds the journal of %s and cannot serve %s; use another folder", s.dir, stored, role)
	}
}

// checkWritable keeps the server from recovering its streams on a full disk,
// where it would skip those it could not open.
func (s *store) checkWritable() error {
	path := filepath.Join(s.dir, "journal.probe")
	// Random, since a file system may store zeros in no space at all.
	err := writeSynced(path, io.LimitReader(rand.Reader, diskHeadroom))
	if removal := os.Remove(path); err == nil {
		err = removal
	}
	if err != nil {
		return fmt.Errorf("%s cannot be written: %w", s.dir, err)
	}
	return nil
}

// holds reports whether the folder has messages of a stream.
func (s *store) holds(stream string) bool {
	blocks, _ := os.ReadDir(filepath.Join(s.dir, streamsDir, stream, "msgs"))
	for _, block := range blocks {
		if info, err := block.Info(); err == nil && info.Size() > 0 && filepath.Ext(block.Name()) == ".blk" {
			return true
		}
	}
	return false
}

// syncTails syncs the blocks in which a batch may have been left unsynced, by a
// kill or a failed write, before a server counts them as stored.
func (s *store) syncTails() error {
	const spanned = 2 // a batch is smaller than a block
	streams, err := s.streams()
	for _, stream := range streams {
		for _, number := range stream.blocks[max(0, len(stream.blocks)-spanned):] {
			file, failed := os.OpenFile(filepath.Join(s.dir, blockFile(stream.name, number)), os.O_WRONLY, 0)
			if failed == nil {
				failed = errors.Join(file.Sync(), file.Close())
			}
			err = errors.Join(err, failed)
		}
	}
	return err
}

func writeSynced(path string, content io.Reader) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	if _, err = io.Copy(file, content); err == nil {
		err = file.Sync()
	}
	return errors.Join(err, file.Close())
}
