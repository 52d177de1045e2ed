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

// commitBatch is a gate's commit. Each message keeps its own fence and id, so
// sending it again alone is safe whatever became of the batch.
func (s *stream) commitBatch(batch []*attempt) (first Seq, again time.Duration) {
	j := s.journal
	changed := j.changed.next()
	x := j.inbox.listen(1) // its appends hold the slots
	defer x.forget()

	id := []string{rand.Text()[:16]}
	header := nats.Header{}
	for i, a := range batch {
		maps.Copy(header, a.header)
		header[batchIDHeader], header[batchSequenceHeader] = id, []string{strconv.Itoa(i + 1)}
		msg := nats.Msg{Subject: a.subject, Header: header, Data: a.data}
		if i == len(batch)-1 {
			header[batchCommitHeader], msg.Reply = []string{"1"}, x.reply
		}
		if j.conn.PublishMsg(&msg) != nil {
			return 0, 0
		}
		clear(header)
	}

	select {
	case reply := <-x.replies:
		return readBatchAck(reply, len(batch))
	case <-changed:
	case <-time.After(batchPatience):
	case <-j.life.Done():
	}
	return 0, 0
}

func readBatchAck(reply *nats.Msg, sent int) (first Seq, again time.Duration) {
	last, refusal := parseAck(reply)
	if hasCode(refusal, jetstream.JSErrCodeStreamWrongLastSequence) {
		return 0, 0
	}
	var ack struct {
		Count int `json:"count"`
	}
	if refusal != nil || json.Unmarshal(reply.Data, &ack) != nil || ack.Count != sent {
		return 0, batchRest // a full disk, or an operator's NATS with lower limits
	}
	return last - Seq(sent) + 1, 0 // the server lets nothing in between
}
