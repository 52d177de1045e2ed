package journal

import (
	"context"
	"errors"
	"strconv"
	"sync"

	"github.com/nats-io/nats.go"
)

var errNoResponders = errors.New("no JetStream leader is listening")

// An inbox routes replies to their requests. Unlike nats.Conn.Request it lets a
// request have many: one per server, per resend or per record of a batch.
type inbox struct {
	conn   *nats.Conn
	prefix string
	closed <-chan struct{}
	slots  chan struct{}

	mu      sync.Mutex
	serial  uint64
	waiting map[string]chan *nats.Msg // by reply subject; at most maxRequests, and a batch for each stream
}

// An exchange is one request's reply subject and what has arrived on it.
type exchange struct {
	inbox   *inbox
	reply   string
	replies chan *nats.Msg
}

func newInbox(life context.Context, conn *nats.Conn) (*inbox, error) {
	in := &inbox{
		conn:    conn,
		prefix:  conn.NewInbox() + ".",
		closed:  life.Done(),
		slots:   make(chan struct{}, maxRequests),
		waiting: map[string]chan *nats.Msg{},
	}
	_, err := conn.Subscribe(in.prefix+"*", in.deliver)
	return in, err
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

// open starts an exchange that holds up to room unread replies.
func (in *inbox) open(ctx context.Context, room int) (exchange, error) {
	if err := in.interrupted(ctx); err != nil {
		return exchange{}, err
	}
	select {
	case in.slots <- struct{}{}:
	case <-ctx.Done():
		return exchange{}, ctx.Err()
	case <-in.closed:
		return exchange{}, errClosed
	}
	return in.listen(room), nil
}

// listen starts an exchange that takes no slot. It ends with forget.
func (in *inbox) listen(room int) exchange {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.serial++
	x := exchange{inbox: in, reply: in.prefix + strconv.FormatUint(in.serial, 36), replies: make(chan *nats.Msg, room)}
	in.waiting[x.reply] = x.replies
	return x
}

// interrupted says why an operation must give up, if it must.
func (in *inbox) interrupted(ctx context.Context) error {
	select {
	case <-in.closed:
		return errClosed
	default:
		return ctx.Err()
	}
}

func (x exchange) send(subject string, header nats.Header, data []byte) error {
	err := x.inbox.conn.PublishMsg(&nats.Msg{Subject: subject, Reply: x.reply, Header: header, Data: data})
	if errors.Is(err, nats.ErrReconnectBufExceeded) {
		return errDisconnected
	}
	return err
}

func (x exchange) close() {
	x.forget()
	<-x.inbox.slots
}

func (x exchange) forget() {
	x.inbox.mu.Lock()
	defer x.inbox.mu.Unlock()
	delete(x.inbox.waiting, x.reply)
}

// status is the code of a reply that carries no message, such as 503 or 404.
func status(msg *nats.Msg) string { return msg.Header.Get("Status") }
