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
	Node    string                        `json:"node"`
	Run     string                        `json:"run"`            // tells the process from any other under that name
	Stamp   time.Duration                 `json:"stamp"`          // when it was sent, by the sender's monotonic clock
	Size    int                           `json:"size,omitempty"` // how many nodes the sender was told that there are
	Drained bool                          `json:"drained,omitempty"`
	Shards  map[journal.Shard]shardReport `json:"shards"`
	About   about                         `json:"about"`
}

// shardReport is what a heartbeat says of the sender's part in one shard.
type shardReport struct {
	Address  shard.Address `json:"address,omitzero"`  // zero if it only follows
	Standby  bool          `json:"standby,omitempty"` // it could take the shard now
	Claim    wireClaim     `json:"claim,omitzero"`    // set from when it has claimed the shard until it has released the address
	Serving  bool          `json:"serving,omitempty"` // it is the owner, and has bound the ports
	Position journal.Seq   `json:"position"`          // the last entry that it has followed
	CutOff   string        `json:"cut_off,omitempty"` // why radios cannot reach it
}

// wireClaim is a journal.Claim with the JSON keys that nodes exchange.
type wireClaim struct {
	Seq   journal.Seq  `json:"seq"`
	Epoch events.Epoch `json:"epoch"`
	Node  string       `json:"node"`
}

// echo answers an owner's heartbeat.
type echo struct {
	Node    string                         `json:"node"`
	Run     string                         `json:"run"` // copied from the heartbeat, as is Stamp
	Stamp   time.Duration                  `json:"stamp"`
	Delay   time.Duration                  `json:"delay"`          // how long the sender will wait before backing another
	Size    int                            `json:"size,omitempty"` // as in its heartbeat
	Backed  map[journal.Shard]events.Epoch `json:"backed"`         // the ownerships that the sender backs
	Refused map[journal.Shard]events.Epoch `json:"refused"`        // those that it will never back again
}

// poll asks who else has lost a shard's owner. Those who have answer with a vote.
type poll struct {
	Node  string        `json:"node"`
	Shard journal.Shard `json:"shard"`
	Epoch events.Epoch  `json:"epoch"`
}

// vote agrees to a takeover.
type vote struct {
	Node string `json:"node"`
	Size int    `json:"size,omitempty"` // as in its heartbeat
}

// offer is an owner asking a standby to claim its shard.
type offer struct {
	Shard journal.Shard `json:"shard"`
	Claim wireClaim     `json:"claim"`
}

// drainOrder tells a node to give up its shards, or that it may own them again.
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
	if err := json.Unmarshal(reply.Data, &result); err != nil {
		return err
	}
	switch {
	case result.NoStandby:
		return ErrNoStandby
	case result.Error != "":
		return errors.New(result.Error)
	}
	return nil
}

// decoded returns a handler that decodes a message for handle, and drops one that is malformed.
func decoded[T message](handle func(value *T, replyTo string)) nats.MsgHandler {
	return func(msg *nats.Msg) {
		value := new(T)
		if json.Unmarshal(msg.Data, value) == nil {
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
		subjectOf(m.Node, askKind):   m.askHandler(),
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
