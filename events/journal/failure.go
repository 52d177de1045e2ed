package journal

import (
	"errors"
	"fmt"
)

// Why a journal stores nothing on this node.
var (
	ErrDiskFull    = errors.New("the disk is full")
	ErrNoJetStream = errors.New("NATS is running without JetStream")
)

// Failure says why this node's NATS stores nothing, with an error that wraps
// ErrDiskFull or ErrNoJetStream, or returns nil. It does no I/O.
//
// In a cluster the Logs may be healthy all the same, through the other nodes.
func (j *Journal) Failure() error {
	if j.embedded == nil {
		if j.api.AbsentFor() > unhealthyAfter {
			return ErrNoJetStream
		}
		return nil
	}
	failure := j.embedded.Failure()
	switch {
	case failure == nil:
		return nil
	case j.embedded.IsDiskFull():
		return fmt.Errorf("%w: %w", ErrDiskFull, failure)
	}
	return fmt.Errorf("%w: %w", ErrNoJetStream, failure)
}
