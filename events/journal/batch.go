package journal

import (
	"crypto/rand"
	"encoding/json"
	"maps"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// The headers of JetStream's atomic batches.
const (
	batchIDHeader       = "Nats-Batch-Id"
	batchSequenceHeader = "Nats-Batch-Sequence"
	batchCommitHeader   = "Nats-Batch-Commit"
)

// A batch is an atomic batch on its way to the server.
type batch struct {
	exchange
	id     string
	sent   int
	header nats.Header // reused
	over   chan struct{}
}

// commitBatch is a gate's commit. Each message keeps its own fence and id, so
// sending it again alone stores it once, whatever became of the batch.
//
// Most of a batch's fixed cost is paid at its first message, when the server
// makes a store to stage it in. So the batch stays open until that is done, and
// takes in the appends that have come meanwhile.
func (s *stream) commitBatch(more func() []*attempt) (first Seq, rest time.Duration) {
	j := s.journal
	changed, overdue := j.changed.next(), time.After(batchPatience)
	b := &batch{exchange: j.inbox.listen(1), id: rand.Text()[:16], header: nats.Header{}, over: make(chan struct{})}
	defer b.forget()
	defer close(b.over)
	s.batch.Store(b)

	waiting := more()
	for round := 1; len(waiting) > 0; round++ {
		closing := round == batchRounds || len(waiting) == 1
		part := waiting
		if !closing {
			part = waiting[:len(waiting)-1] // it takes a message to commit
		}
		if b.add(part, closing) != nil {
			return 0, 0
		}
		select {
		case reply := <-b.replies:
			if closing || len(reply.Data) > 0 || status(reply) != "" {
				return readBatchAck(reply, b.sent)
			}
			waiting = append(waiting[len(part):], more()...)
			continue
		case <-changed:
		case <-overdue:
		case <-j.life.Done():
		}
		break
	}
	return 0, 0
}

// add sends some of the batch. The last message is answered: with nothing once
// it is staged, or if it commits, as an append is.
func (b *batch) add(part []*attempt, commit bool) error {
	for i, a := range part {
		b.sent++
		clear(b.header)
		maps.Copy(b.header, a.header)
		b.header.Set(batchIDHeader, b.id)
		b.header.Set(batchSequenceHeader, strconv.Itoa(b.sent))
		msg := nats.Msg{Subject: a.subject, Header: b.header, Data: a.data}
		if i == len(part)-1 {
			if msg.Reply = b.reply; commit {
				b.header.Set(batchCommitHeader, "1")
			}
		}
		if err := b.inbox.conn.PublishMsg(&msg); err != nil {
			return err
		}
	}
	return nil
}

// awaitSync waits while m's batch is in flight. The server republishes a batch
// before it syncs it, and snapshots must not get ahead of the disk.
func (s *stream) awaitSync(m message) {
	if b := s.batch.Load(); b != nil && m.header.Get(batchIDHeader) == b.id {
		<-b.over
	}
}

// unsynced says why the server's word that it has an attempt is not enough. If
// the disk failed in the middle of a batch, it has the first messages, and has
// synced none. Its restart syncs them.
func (s *stream) unsynced(a *attempt) error {
	if !a.batched {
		return nil
	}
	return s.journal.embedded.fault()
}

func readBatchAck(reply *nats.Msg, sent int) (first Seq, rest time.Duration) {
	last, refusal := parseAck(reply)
	if hasCode(refusal, jetstream.JSErrCodeStreamWrongLastSequence) {
		return 0, 0
	}
	var ack struct {
		Count int `json:"count"`
	}
	if refusal != nil || json.Unmarshal(reply.Data, &ack) != nil || ack.Count != sent {
		return 0, batchRest // as on a full disk
	}
	return last - Seq(sent) + 1, 0 // the server lets nothing in between
}
