// Package natsstore owns the folder in which the embedded NATS server keeps its
// streams. It locks the folder, keeps it to one role, marks it during a restore,
// checks the server's files for damage that the server would hide, and sets a
// damaged copy aside.
//
// It works on files alone, and must not start a server or talk to one. It reads
// formats that nats-server does not publish: docs/nats-upgrade.md lists what to
// recheck when that is upgraded.
package natsstore

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"

	"github.com/gofrs/flock"
)

// The files that floorlog keeps beside the server's own.
const (
	lockFile  = "journal.lock"
	roleFile  = "journal.role"
	probeFile = "journal.probe"
)

// What roleFile can hold.
const (
	singleRole  = "a single node"
	clusterRole = "cluster node " // and its name
)

// diskHeadroom must be writable before the server starts: enough for a longest
// record in both the Raft log and the stream.
const diskHeadroom = 2 << 20

// Config says which folder to open, and for what.
type Config struct {
	Dir       string
	Node      string // the node's name in a cluster; empty for a single node
	Restoring bool   // a restore will fill the folder
	Logger    *slog.Logger
}

// A Store is the embedded server's folder, locked against other processes.
// nats-server takes no lock of its own.
type Store struct {
	dir    string
	node   string
	logger *slog.Logger
	lock   *flock.Flock

	damage atomic.Pointer[Fault] // the first that was found
}

// Open locks a folder, creating it if need be. It refuses one that is in use,
// cannot be written, is half restored, or has served in another role.
func Open(cfg Config) (*Store, error) {
	if err := os.MkdirAll(cfg.Dir, 0o700); err != nil {
		return nil, err
	}
	s := &Store{dir: cfg.Dir, node: cfg.Node, logger: cfg.Logger, lock: flock.New(filepath.Join(cfg.Dir, lockFile))}
	locked, err := s.lock.TryLock()
	if err != nil {
		return nil, fmt.Errorf("locking %s: %w", s.dir, err)
	}
	if !locked {
		return nil, fmt.Errorf("%s is in use by another process", s.dir)
	}
	if err := s.prepare(cfg.Restoring); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Store) prepare(restoring bool) error {
	if err := s.CheckWritable(); err != nil {
		return err
	}
	checkRestore := s.refuseHalfRestored
	if restoring {
		checkRestore = s.beginRestore
	}
	if err := checkRestore(); err != nil {
		return err
	}
	return s.checkRole()
}

// Close unlocks the folder.
func (s *Store) Close() error { return s.lock.Unlock() }

// checkRole keeps a folder to the role in which it first held data. A clustered
// server deletes streams that its cluster does not know, a replica run alone
// would fork the log, and Raft would not recognise a renamed node.
func (s *Store) checkRole() error {
	role := singleRole
	if s.node != "" {
		role = clusterRole + s.node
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

// CheckWritable returns an error if the disk is full or failing. A server that
// started on such a disk would skip the streams that it could not open.
// On a full disk, a copy that was set aside gives way.
func (s *Store) CheckWritable() error {
	err := s.probeDisk()
	if IsDiskFull(err) && s.dropAside() {
		return s.probeDisk()
	}
	return err
}

// IsDiskFull reports whether an error is for lack of space.
func IsDiskFull(err error) bool {
	return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT)
}

func (s *Store) probeDisk() error {
	path := filepath.Join(s.dir, probeFile)
	// Random, since a file system may store zeros in no space at all.
	errWrite := writeSynced(path, io.LimitReader(rand.Reader, diskHeadroom))
	errRemove := os.Remove(path)
	if err := cmp.Or(errWrite, errRemove); err != nil {
		return fmt.Errorf("%s cannot be written: %w", s.dir, err)
	}
	return nil
}

// SyncTails syncs the last blocks of every stream. A kill or a failed write may have
// left part of a batch there unsynced, and a server that starts counts it as stored.
func (s *Store) SyncTails() error {
	const spanned = 2 // a batch is smaller than a block, so it lies in two at most
	streams, err := listStreams(s.dir)
	if err != nil {
		return err
	}
	var errs []error
	for _, stream := range streams {
		for _, number := range stream.blocks[max(0, len(stream.blocks)-spanned):] {
			errs = append(errs, syncFile(filepath.Join(s.dir, blockFile(stream.name, number)), os.O_WRONLY))
		}
	}
	return errors.Join(errs...)
}
