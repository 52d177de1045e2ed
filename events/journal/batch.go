package journal

import (
	"crypto/rand"
	"encoding/json"
	"maps"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/floorlog/floorlog/events/journal/internal/jsapi"
)

// The headers of JetStream's atomic batches.
const (
	batchIDHeader       = "Nats-Batch-Id"
	batchSequenceHeader = "Nats-Batch-Sequence"
	batchCommitHeader   = "Nats-Batch-Commit"
)

// A batch is an atomic batch on its way to the server, which stages its messages
// and stores all or none when the last one commits it. Each message keeps its own
// fence and id, so sending it again alone stores it once, whatever became of the batch.
type batch struct {
	journal  *Journal
	exchange jsapi.Exchange
	id       string
	header   nats.Header // reused for each message

	tickets []*ticket
	bytes   int // of the tickets' records
	sent    int // how many of the tickets

	// Either of these ends the wait for a reply.
	failover <-chan struct{}
	overdue  <-chan time.Time

	closed chan struct{}
}

func newBatch(j *Journal) *batch {
	return &batch{
		journal:  j,
		exchange: j.api.OpenNow(1),
		id:       rand.Text()[:16],
		header:   nats.Header{},
		failover: j.failover.Next(),
		overdue:  time.After(batchPatience),
		closed:   make(chan struct{}),
	}
}

func (b *batch) hasRoom() bool { return len(b.tickets) < maxBatch && b.bytes < maxBatchBytes }

func (b *batch) add(t *ticket) {
	b.tickets = append(b.tickets, t)
	b.bytes += len(t.attempt.data)
}

func (b *batch) unsent() int { return len(b.tickets) - b.sent }

// send publishes the unsent messages, and returns the server's reply, or nil if none comes.
//
// With commit, the reply acknowledges or refuses the batch. Without, it is empty if all
// is well so far, and one message is kept back, since only a message can commit a batch.
func (b *batch) send(commit bool) *nats.Msg {
	end := len(b.tickets)
	if !commit {
		end--
	}
	for b.sent < end {
		msg := b.nextMessage()
		if b.sent == end {
			msg.Reply = b.exchange.ReplyTo
			if commit {
				msg.Header.Set(batchCommitHeader, "1")
			}
		}
		if b.journal.conn.PublishMsg(&msg) != nil {
			return nil
		}
	}
	select {
	case reply := <-b.exchange.Replies:
		return reply
	case <-b.failover:
	case <-b.overdue:
	case <-b.journal.life.Done():
	}
	return nil
}

// nextMessage returns the first unsent message, and counts it as sent.
func (b *batch) nextMessage() nats.Msg {
	a := b.tickets[b.sent].attempt
	b.sent++
	clear(b.header)
	maps.Copy(b.header, a.header)
	b.header.Set(batchIDHeader, b.id)
	b.header.Set(batchSequenceHeader, strconv.Itoa(b.sent))
	return nats.Msg{Subject: a.subject, Header: b.header, Data: a.data}
}

// readAck returns the sequence of the batch's first message, or 0 if the batch may
// not be stored, and how long to try no other batch.
func (b *batch) readAck(reply *nats.Msg) (first Seq, cooldown time.Duration) {
	last, refusal := jsapi.ParseAck(reply)
	if jsapi.HasCode(refusal, jetstream.JSErrCodeStreamWrongLastSequence) {
		return 0, 0 // one call's fence failed, which says nothing about the next batch
	}
	var ack struct {
		Count int `json:"count"`
	}
	if refusal != nil || json.Unmarshal(reply.Data, &ack) != nil || ack.Count != b.sent {
		return 0, batchCooldown // the server is in trouble, as with a full disk
	}
	return Seq(last) - Seq(b.sent) + 1, 0 // a batch's sequences are consecutive
}

// close ends the wait for replies, and wakes the followers that wait for the batch.
func (b *batch) close() {
	b.exchange.Close()
	close(b.closed)
}
