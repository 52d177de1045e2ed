package jsapi

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
)

const (
	// maxRequests bounds the appends and reads in flight; more wait their turn.
	maxRequests = 16 << 10

	// MaxReplies is room enough for the unread answers to one request. Several
	// servers may answer it, each more than once if it was resent.
	MaxReplies = 8
)

// An inbox routes replies to their requests. Unlike nats.Conn.Request it lets a
// request have many: one per server, per resend or per fetched message.
type inbox struct {
	prefix string
	slots  chan struct{} // holds a token for each exchange that counts towards maxRequests

	mu      sync.Mutex
	serial  uint64
	waiting map[string]chan *nats.Msg // by reply subject
}

func newInbox(subject string) *inbox {
	return &inbox{
		prefix:  subject + ".",
		slots:   make(chan struct{}, maxRequests),
		waiting: map[string]chan *nats.Msg{},
	}
}

func (in *inbox) add(replies chan *nats.Msg) (subject string) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.serial++
	subject = in.prefix + strconv.FormatUint(in.serial, 36)
	in.waiting[subject] = replies
	return subject
}

func (in *inbox) remove(subject string) {
	in.mu.Lock()
	defer in.mu.Unlock()
	delete(in.waiting, subject)
}

func (in *inbox) deliver(msg *nats.Msg) {
	in.mu.Lock()
	replies := in.waiting[msg.Subject]
	in.mu.Unlock()
	select {
	case replies <- msg:
	default: // late or surplus; every request copes with a lost reply
	}
}

// An Exchange is one request's reply subject, and the replies that arrive on it. Close it once.
type Exchange struct {
	ReplyTo string
	Replies <-chan *nats.Msg

	client       *Client
	holdsSlot    bool
	subscription *nats.Subscription // nil if the replies come through the inbox
}

// Open starts an exchange that holds up to room unread replies. It waits while too many are open.
func (c *Client) Open(ctx context.Context, room int) (Exchange, error) {
	if err := c.Interrupted(ctx); err != nil {
		return Exchange{}, err
	}
	select {
	case c.inbox.slots <- struct{}{}:
	case <-ctx.Done():
		return Exchange{}, ctx.Err()
	case <-c.closed:
		return Exchange{}, ErrClosed
	}
	x := c.OpenNow(room)
	x.holdsSlot = true
	return x, nil
}

// OpenNow is Open without the limit. It is for work on behalf of exchanges that
// are open already, which would deadlock if it waited for one of them to close.
func (c *Client) OpenNow(room int) Exchange {
	replies := make(chan *nats.Msg, room)
	return Exchange{ReplyTo: c.inbox.add(replies), Replies: replies, client: c}
}

// Subscribe starts an exchange with a subscription of its own. Before it sends a
// snapshot, the server waits up to two seconds for a subscription to the literal
// subject, and the inbox's wildcard does not count.
func (c *Client) Subscribe(room int) (Exchange, error) {
	replies := make(chan *nats.Msg, room)
	subscription, err := c.conn.ChanSubscribe(c.conn.NewInbox(), replies)
	if err != nil {
		return Exchange{}, err
	}
	return Exchange{ReplyTo: subscription.Subject, Replies: replies, client: c, subscription: subscription}, nil
}

// Send publishes a message whose replies come to the exchange.
func (x Exchange) Send(subject string, header nats.Header, data []byte) error {
	err := x.client.conn.PublishMsg(&nats.Msg{Subject: subject, Reply: x.ReplyTo, Header: header, Data: data})
	if errors.Is(err, nats.ErrReconnectBufExceeded) {
		return ErrDisconnected
	}
	return err
}

// Receive waits for the next reply, for as long as a transfer may make no progress.
func (x Exchange) Receive(ctx context.Context) (*nats.Msg, error) {
	select {
	case msg := <-x.Replies:
		return msg, nil
	case <-time.After(transferPatience):
		return nil, fmt.Errorf("JetStream said nothing for %v", transferPatience)
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	case <-x.client.closed:
		return nil, ErrClosed
	}
}

// Close ends the exchange. Later replies are dropped.
func (x Exchange) Close() {
	if x.subscription != nil {
		_ = x.subscription.Unsubscribe() // it fails only on a closed connection
		return
	}
	x.client.inbox.remove(x.ReplyTo)
	if x.holdsSlot {
		<-x.client.inbox.slots
	}
}
