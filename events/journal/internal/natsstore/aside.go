package natsstore

import (
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/nats-io/nats-server/v2/server"
)

const (
	// verdictFile holds the Fault of a cluster node's copy, until the copy is set aside.
	// A server that stops takes a snapshot of what is left, which could pass the next proof.
	verdictFile = "journal.damage"

	// asideDir keeps the last copy that was set aside, and no earlier one.
	asideDir = "aside"
)

// Damage returns the first fault that has been found since the store was opened, or nil.
func (s *Store) Damage() *Fault { return s.damage.Load() }

// NoteDamage logs the store's first fault. On a cluster's node it also keeps the
// fault on the disk, so that no later start takes the copy for sound.
func (s *Store) NoteDamage(fault Fault) {
	if s.Damage() != nil {
		return
	}
	defer s.damage.CompareAndSwap(nil, &fault)
	if s.node == "" {
		s.logger.Error("a file of the journal is damaged, and this node has the only copy; run floorlog verify, and restore a backup",
			"fault", fault.String(), "call", fault.Call)
		return
	}
	s.logger.Error("this node's copy of the journal is damaged", "fault", fault.String(), "call", fault.Call)
	if err := s.writeVerdict(fault); err != nil {
		s.logger.Error("the damage could not be noted on the disk", "error", err)
	}
}

func (s *Store) writeVerdict(fault Fault) error {
	text, err := json.Marshal(fault)
	if err != nil {
		return err
	}
	if err := writeWhole(filepath.Join(s.dir, verdictFile), text); err != nil {
		return err
	}
	return syncFile(s.dir, os.O_RDONLY)
}

// readVerdict returns the fault that NoteDamage kept, or nil.
func (s *Store) readVerdict() *Fault {
	text, err := readAtMost(filepath.Join(s.dir, verdictFile), maxSmallFile)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	fault := new(Fault)
	if err != nil || json.Unmarshal(text, fault) != nil {
		return &Fault{File: verdictFile, Problem: "this note of earlier damage is unreadable"}
	}
	return fault
}

// SetAside moves the server's files out of its way, and returns where they are. The
// store is then that of a new node. If a crash interrupts it, the copy still counts as damaged.
func (s *Store) SetAside() (string, error) {
	data := filepath.Join(s.dir, server.JetStreamStoreDir)
	aside := filepath.Join(s.dir, asideDir)
	if _, err := os.Stat(data); !errors.Is(err, fs.ErrNotExist) {
		if err := os.RemoveAll(aside); err != nil {
			return "", err
		}
		if err := os.Rename(data, aside); err != nil {
			return "", err
		}
		if err := syncFile(s.dir, os.O_RDONLY); err != nil {
			return "", err
		}
	}
	return aside, s.forgetCopy()
}

// forgetCopy removes the notes about a copy that has gone.
func (s *Store) forgetCopy() error {
	for _, name := range []string{commitsFile, damagedDir, verdictFile} {
		if err := os.RemoveAll(filepath.Join(s.dir, name)); err != nil {
			return err
		}
	}
	return syncFile(s.dir, os.O_RDONLY)
}

// dropAside deletes the copy that was set aside, and reports whether that made room.
func (s *Store) dropAside() bool {
	aside := filepath.Join(s.dir, asideDir)
	if _, err := os.Stat(aside); err != nil {
		return false
	}
	s.logger.Warn("the disk is full; deleting the damaged copy that was set aside", "folder", aside)
	return os.RemoveAll(aside) == nil
}
