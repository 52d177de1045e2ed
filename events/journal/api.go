package journal

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	apiStreamNames  = "$JS.API.STREAM.NAMES"
	apiStreamCreate = "$JS.API.STREAM.CREATE."
	apiStreamInfo   = "$JS.API.STREAM.INFO."
	apiLeaderGet    = "$JS.API.STREAM.MSG.GET."
	apiDirectGet    = "$JS.API.DIRECT.GET."

	electedAdvisories = "$JS.EVENT.ADVISORY.STREAM.LEADER_ELECTED.*"
)

// Codes that package jetstream does not name.
const (
	codeNoPeers             jetstream.ErrorCode = 10005
	codeNoMetaLeader        jetstream.ErrorCode = 10008
	codeClusterNotLeader    jetstream.ErrorCode = 10009
	codeStreamOffline       jetstream.ErrorCode = 10118
	codeDuplicateInProgress jetstream.ErrorCode = 10158
)

var (
	errSilent       = errors.New("no leader answers")
	errDisconnected = errors.New("disconnected from NATS")
)

// passing marks an answer after which a better one may yet come.
type passing struct{ error }

func (p passing) Unwrap() error { return p.error }

// ask repeats a request to the JetStream API until accept returns anything but
// a passing error. It listens on after such an answer, because a server that
// knows of no leader says so, and may do it sooner than the leader can reply.
func (j *Journal) ask(ctx context.Context, subject string, request any, accept func(reply []byte) error) error {
	body, err := json.Marshal(request)
	if err != nil {
		return err
	}
	x, err := j.inbox.open(ctx, maxReplies)
	if err != nil {
		return err
	}
	defer x.close()

	cause := errSilent
	for patience := minPatience; ; patience = min(2*patience, maxAskPatience) {
		changed := j.changed.next()
		if err := x.send(subject, nil, body); err != nil {
			cause = err
		}
		again := time.After(patience)
		for waiting, refused := true, false; waiting; {
			select {
			case reply := <-x.replies:
				err := j.judge(reply, accept)
				if !isPassing(err) {
					return err
				}
				if cause = err; !refused {
					refused, again = true, time.After(retryPause)
				}
			case <-again:
				waiting = false
			case <-changed:
				waiting = false
			case <-ctx.Done():
				return &unanswered{cause: cause, end: ctx.Err()}
			case <-j.life.Done():
				return errClosed
			}
		}
	}
}

// unanswered is a context's end, with what had been going wrong until then.
type unanswered struct{ cause, end error }

func (u *unanswered) Error() string { return fmt.Sprintf("%v (%v)", u.end, u.cause) }
func (u *unanswered) Unwrap() error { return u.end }

func isPassing(err error) bool {
	_, ok := errors.AsType[passing](err)
	return ok
}

func (j *Journal) judge(reply *nats.Msg, accept func([]byte) error) error {
	if status(reply) != "" {
		return passing{errNoResponders}
	}
	var envelope struct {
		Error *jetstream.APIError `json:"error"`
	}
	if err := json.Unmarshal(reply.Data, &envelope); err != nil {
		return fmt.Errorf("unreadable answer from JetStream: %w", err)
	}
	refusal := envelope.Error
	if refusal == nil {
		return accept(reply.Data)
	}
	switch refusal.ErrorCode {
	case codeNoPeers, codeNoMetaLeader, codeClusterNotLeader, codeStreamOffline:
		return passing{refusal}
	case jetstream.JSErrCodeJetStreamNotEnabled, jetstream.JSErrCodeJetStreamNotEnabledForAccount:
		if j.embedded != nil { // after a fault, until the restart
			return passing{refusal}
		}
	}
	if refusal.Code == 429 { // the server is shedding load
		return passing{refusal}
	}
	return refusal
}

func decodeInto(answer any) func([]byte) error {
	return func(reply []byte) error { return json.Unmarshal(reply, answer) }
}

func hasCode(err error, code jetstream.ErrorCode) bool {
	refusal, ok := errors.AsType[*jetstream.APIError](err)
	return ok && refusal.ErrorCode == code
}
