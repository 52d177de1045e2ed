package jsapi

import (
	"errors"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"
)

// Error codes that package jetstream does not name.
const (
	codeNoPeers          jetstream.ErrorCode = 10005
	codeNoMetaLeader     jetstream.ErrorCode = 10008
	codeClusterNotLeader jetstream.ErrorCode = 10009
	codeStreamOffline    jetstream.ErrorCode = 10118

	// CodeDuplicateInProgress refuses a message while an earlier one with its id is still being stored.
	CodeDuplicateInProgress jetstream.ErrorCode = 10158
)

// Why a request got no answer.
var (
	ErrClosed       = errors.New("journal: closed")
	ErrSilent       = errors.New("no leader answers")
	ErrDisconnected = errors.New("disconnected from NATS")

	errNoResponders = errors.New("no JetStream leader is listening")
)

// HasCode reports whether err wraps a JetStream error with the given code.
func HasCode(err error, code jetstream.ErrorCode) bool {
	refusal, ok := errors.AsType[*jetstream.APIError](err)
	return ok && refusal.ErrorCode == code
}

// retryable wraps a JetStream error that may clear, such as "no leader".
type retryable struct{ error }

func (r retryable) Unwrap() error { return r.error }

func isRetryable(err error) bool {
	_, ok := errors.AsType[retryable](err)
	return ok
}

// An UnansweredError says that a context ended before a request succeeded. It wraps End alone.
type UnansweredError struct {
	Cause error // what had been going wrong until then
	End   error // the context's error
}

func (u *UnansweredError) Error() string { return fmt.Sprintf("%v (%v)", u.End, u.Cause) }
func (u *UnansweredError) Unwrap() error { return u.End }
