// Package jsapi is the journal's client of the JetStream API. It owns requests
// and their replies: it routes them, tells an error that may clear from one that
// will not, and repeats a request until a leader answers.
//
// It stands in for package jetstream, which takes the first reply to a request.
// During an election that one often comes from a server that knows no leader.
//
// It must know nothing of shards, calls or the embedded server. Its error codes
// are among the things to recheck when NATS is upgraded: see docs/nats-upgrade.md.
package jsapi

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// Subjects of the API. A stream's name completes each.
const (
	LeaderGet = "$JS.API.STREAM.MSG.GET." // one message, from the leader
	DirectGet = "$JS.API.DIRECT.GET."     // many messages, from any replica
	Purge     = "$JS.API.STREAM.PURGE."
	Snapshot  = "$JS.API.STREAM.SNAPSHOT."
	Restore   = "$JS.API.STREAM.RESTORE."

	streamCreate = "$JS.API.STREAM.CREATE."
	streamUpdate = "$JS.API.STREAM.UPDATE."
	streamInfo   = "$JS.API.STREAM.INFO."
	streamDelete = "$JS.API.STREAM.DELETE."
)

const (
	streamNames       = "$JS.API.STREAM.NAMES"
	electedAdvisories = "$JS.EVENT.ADVISORY.STREAM.LEADER_ELECTED.*"
)

// How long to wait before sending something again.
const (
	// RetryPause follows a refusal. It is short, since a server that refuses is keeping up.
	RetryPause = 20 * time.Millisecond

	// Silence may mean overload, so the wait for an answer doubles from MinPatience to MaxPatience.
	MinPatience = 50 * time.Millisecond
	MaxPatience = time.Second

	// maxAskPatience is Ask's lower ceiling: a request is cheap, and repeating it finds a new leader.
	maxAskPatience = 200 * time.Millisecond

	// transferPatience is how long a snapshot or a restore may make no progress.
	transferPatience = 30 * time.Second
)

// Options tell a Client about the servers that it talks to.
type Options struct {
	// Restarts says that a server whose JetStream has stopped will be restarted,
	// so that "JetStream is not enabled" is worth waiting out.
	Restarts bool
	// ElectionFloor is the least time for which a replica waits on a silent leader.
	ElectionFloor time.Duration
	// Failover wakes whoever waits for a reply that may have been lost. The Client
	// fires it on an election, and the connection's owner must on a reconnection.
	Failover *Signal
}

// A Client sends requests over one connection. It is safe for concurrent use.
type Client struct {
	conn    *nats.Conn
	options Options
	closed  <-chan struct{}
	inbox   *inbox

	absentSince atomic.Pointer[time.Time] // nil if the last reply came from JetStream
}

// New returns a Client whose operations fail with ErrClosed once life has ended.
func New(life context.Context, conn *nats.Conn, options Options) (*Client, error) {
	c := &Client{conn: conn, options: options, closed: life.Done(), inbox: newInbox(conn.NewInbox())}
	if _, err := conn.Subscribe(c.inbox.prefix+"*", c.inbox.deliver); err != nil {
		return nil, err
	}
	if _, err := conn.Subscribe(electedAdvisories, func(*nats.Msg) { options.Failover.Fire() }); err != nil {
		return nil, err
	}
	return c, nil
}

// Interrupted says why an operation must give up, or returns nil.
func (c *Client) Interrupted(ctx context.Context) error {
	select {
	case <-c.closed:
		return ErrClosed
	default:
		return ctx.Err()
	}
}

// An Accept takes the body of a reply that reports no error.
type Accept func(reply []byte) error

// Into returns an Accept that decodes the reply into answer.
func Into(answer any) Accept {
	return func(reply []byte) error { return json.Unmarshal(reply, answer) }
}

// Ignore is an Accept that has no use for the reply.
func Ignore([]byte) error { return nil }

// Ask sends a request as JSON, and repeats it until it is accepted or fails for good.
//
// After a retryable error it keeps listening, because a server that knows of no
// leader may say so sooner than the leader can reply.
func (c *Client) Ask(ctx context.Context, subject string, request any, accept Accept) error {
	body, err := json.Marshal(request)
	if err != nil {
		return err
	}
	x, err := c.Open(ctx, MaxReplies)
	if err != nil {
		return err
	}
	defer x.Close()

	cause := ErrSilent
	for patience := MinPatience; ; patience = min(2*patience, maxAskPatience) {
		failover := c.options.Failover.Next()
		if err := x.Send(subject, nil, body); err != nil {
			cause = err
		}
		resend := time.After(patience)
		refused := false
	listening:
		for {
			select {
			case reply := <-x.Replies:
				err := c.readReply(reply, accept)
				if !isRetryable(err) {
					return err
				}
				cause = err
				if !refused {
					refused = true
					resend = time.After(RetryPause)
				}
			case <-resend:
				break listening
			case <-failover:
				break listening
			case <-ctx.Done():
				return &UnansweredError{Cause: cause, End: ctx.Err()}
			case <-c.closed:
				return ErrClosed
			}
		}
	}
}

// AskOnce is Ask for a request that must not be carried out twice. It repeats
// the request only if the server turned it away. An empty reply is a success.
func (c *Client) AskOnce(ctx context.Context, subject string, body []byte, accept Accept) error {
	x, err := c.Open(ctx, MaxReplies)
	if err != nil {
		return err
	}
	defer x.Close()

	began := time.Now()
	for {
		if err := x.Send(subject, nil, body); err != nil {
			return err
		}
		reply, err := x.Receive(ctx)
		if err != nil || IsEmpty(reply) {
			return err
		}
		err = c.readReply(reply, accept)
		if !isRetryable(err) || time.Since(began) > transferPatience {
			return err
		}
		if Sleep(ctx, MinPatience) != nil {
			return err
		}
	}
}

// readReply returns the error that a reply reports, or else passes it to accept.
func (c *Client) readReply(reply *nats.Msg, accept Accept) error {
	if Status(reply) != "" {
		c.noteAbsence(true)
		return retryable{errNoResponders}
	}
	var envelope struct {
		Error *jetstream.APIError `json:"error"`
	}
	if err := json.Unmarshal(reply.Data, &envelope); err != nil {
		return fmt.Errorf("unreadable answer from JetStream: %w", err)
	}
	c.noteAbsence(envelope.Error != nil && isNotEnabled(envelope.Error))
	switch refusal := envelope.Error; {
	case refusal == nil:
		return accept(reply.Data)
	case c.mayClear(refusal):
		return retryable{refusal}
	default:
		return refusal
	}
}

// mayClear reports whether the same request could succeed later.
func (c *Client) mayClear(refusal *jetstream.APIError) bool {
	switch refusal.ErrorCode {
	case codeNoPeers, codeNoMetaLeader, codeClusterNotLeader, codeStreamOffline:
		return true
	case jetstream.JSErrCodeJetStreamNotEnabled, jetstream.JSErrCodeJetStreamNotEnabledForAccount:
		if c.options.Restarts {
			return true
		}
	}
	return refusal.Code == http.StatusTooManyRequests // the server is shedding load
}

// ParseAck returns the sequence at which a published message was stored, or why it was not.
func ParseAck(reply *nats.Msg) (uint64, error) {
	if Status(reply) != "" {
		return 0, errNoResponders
	}
	var ack struct {
		Error *jetstream.APIError `json:"error"`
		Seq   uint64              `json:"seq"`
	}
	err := json.Unmarshal(reply.Data, &ack)
	if err == nil && ack.Error != nil {
		return 0, ack.Error
	}
	if err != nil || ack.Seq == 0 {
		return 0, errors.New("unreadable acknowledgement from JetStream")
	}
	return ack.Seq, nil
}

// Status returns the code of a reply that carries no message, such as "503" or "404", and otherwise "".
func Status(reply *nats.Msg) string { return reply.Header.Get("Status") }

// IsEmpty reports whether a reply has neither data nor a status, which is how the server says "go on".
func IsEmpty(reply *nats.Msg) bool { return len(reply.Data) == 0 && Status(reply) == "" }
