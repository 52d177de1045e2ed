package cluster

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal"
	"github.com/floorlog/floorlog/gateway/internal/shard"
)

// These messages travel as JSON on plain NATS subjects, which need no leader,
// so they flow during an election. Nodes of different releases exchange them
// in a rolling upgrade: keys may be added, and never changed.
const (
	beatSubject = "floorlog-ctl.beat"
	pollSubject = "floorlog-ctl.poll"
)

// subjectOf returns the subject for one kind of message to one node.
func subjectOf(node, kind string) string {
	return "floorlog-ctl.node." + hex.EncodeToString([]byte(node)) + "." + kind
}

// The kinds of message to one node.
const (
	offerKind = "offer"
	drainKind = "drain"
	askKind   = "ask"
	echoKind  = "echo"
)

// beat is a node's heartbeat.
type beat struct {
	Node    string                     `json:"node"`
	Run     string                     `json:"run"`
	Stamp   time.Duration              `json:"stamp"` // when it was sent, by the sender's monotonic clock
	Drained bool                       `json:"drained,omitempty"`
	Shards  map[journal.Shard]standing `json:"shards"`
}

// standing is a node's part in one shard.
type standing struct {
	Address  shard.Address `json:"address,omitzero"`  // zero if it only follows
	Standby  bool          `json:"standby,omitempty"` // it could take the shard now
	Claim    claim         `json:"claim,omitzero"`    // by which it owns the shard, until it has let go of everything
	Serving  bool          `json:"serving,omitempty"`
	Position journal.Seq   `json:"position"`
}

// claim is a journal.Claim with its keys fixed.
type claim struct {
	Seq   journal.Seq  `json:"seq"`
	Epoch events.Epoch `json:"epoch"`
	Node  string       `json:"node"`
}

// echo answers an owner's heartbeat.
type echo struct {
	Node    string                         `json:"node"`
	Run     string                         `json:"run"` // the owner's
	Stamp   time.Duration                  `json:"stamp"`
	Delay   time.Duration                  `json:"delay"` // how long the sender will wait before backing another
	Backed  map[journal.Shard]events.Epoch `json:"backed"`
	Refused map[journal.Shard]events.Epoch `json:"refused"`
}

// poll asks who else has lost a shard's owner. Those who have answer with a vote.
type poll struct {
	Node  string        `json:"node"`
	Shard journal.Shard `json:"shard"`
	Epoch events.Epoch  `json:"epoch"`
}

type vote struct {
	Node string `json:"node"`
}

// offer is an owner asking a standby to claim its shard.
type offer struct {
	Shard journal.Shard `json:"shard"`
	Claim claim         `json:"claim"`
}

type drainOrder struct {
	Drained bool `json:"drained"`
}

// outcome answers an offer or a drain order.
type outcome struct {
	Error     string `json:"error,omitempty"`
	NoStandby bool   `json:"no_standby,omitempty"`
}

func outcomeOf(err error) outcome {
	if err == nil {
		return outcome{}
	}
	return outcome{Error: err.Error(), NoStandby: errors.Is(err, ErrNoStandby)}
}

type message interface {
	beat | echo | poll | vote | offer | drainOrder | outcome
}

// encode cannot fail on these types.
func encode[T message](value T) []byte {
	data, _ := json.Marshal(value)
	return data
}

// publish drops its error: every message is repeated, or has a time-out.
func publish[T message](conn *nats.Conn, subject string, value T) {
	_ = conn.Publish(subject, encode(value))
}

// command sends one node a message and returns its outcome.
func command[T message](ctx context.Context, conn *nats.Conn, subject string, value T) error {
	reply, err := conn.RequestWithContext(ctx, subject, encode(value))
	if err != nil {
		return err
	}
	var result outcome
	switch err := json.Unmarshal(reply.Data, &result); {
	case err != nil:
		return err
	case result.NoStandby:
		return ErrNoStandby
	case result.Error != "":
		return errors.New(result.Error)
	}
	return nil
}

// decoded makes a subscription's handler of a function that takes one type of message.
func decoded[T message](handle func(value *T, replyTo string)) nats.MsgHandler {
	return func(msg *nats.Msg) {
		if value := new(T); json.Unmarshal(msg.Data, value) == nil {
			handle(value, msg.Reply)
		}
	}
}

// listen subscribes to everything that other nodes send, for as long as the member runs.
func (m *Member) listen() error {
	for subject, handler := range map[string]nats.MsgHandler{
		beatSubject:                  decoded(m.hearBeat),
		pollSubject:                  decoded(m.hearPoll),
		subjectOf(m.Node, echoKind):  decoded(m.hearEcho),
		subjectOf(m.Node, offerKind): decoded(m.hearOffer),
		subjectOf(m.Node, drainKind): decoded(m.hearDrain),
		subjectOf(m.Node, askKind):   m.hearAsk(),
	} {
		subscription, err := m.conn.Subscribe(subject, handler)
		if err != nil {
			return err
		}
		defer func() { _ = subscription.Unsubscribe() }() // it fails only once the connection has closed
	}
	<-m.ctx.Done()
	return nil
}
