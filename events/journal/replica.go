package journal

import (
	"context"
	"encoding/json"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// A message is what the stream stores.
type message struct {
	seq     Seq
	subject string
	header  nats.Header
	data    []byte
}

// parseCopy reads a message that the server has republished or fetched.
func parseCopy(msg *nats.Msg) (message, bool) {
	seq, err := strconv.ParseUint(msg.Header.Get(jetstream.SequenceHeader), 10, 64)
	m := message{seq: Seq(seq), subject: msg.Header.Get(jetstream.SubjectHeader), header: msg.Header, data: msg.Data}
	return m, err == nil && m.subject != ""
}

// previous is the sequence of the message before m on its subject: the fence
// that m passed.
func (m message) previous() Seq {
	seq, _ := strconv.ParseUint(m.header.Get(jetstream.ExpectedLastSubjSeqHeader), 10, 64)
	return Seq(seq)
}

// A scan fetches the messages on some subjects, a batch at a time. It prefers
// the replicas, which can send batches, but believes only the leader about what
// is missing.
type scan struct {
	stream   *stream
	subjects string
	// follows reports whether nothing can be missing between a sequence and m.
	follows  func(after Seq, m message) bool
	patience time.Duration
}

// next returns the next messages after a sequence, up to end, which is known to
// be stored. Only the first can fail to follow, and then the leader has said so.
// With none, the leader has nothing more up to end.
func (c *scan) next(ctx context.Context, after, end Seq) ([]message, error) {
	if batch := c.fromReplica(ctx, after, end); len(batch) > 0 {
		return batch, nil
	}
	found, err := c.stream.get(ctx, query{From: after + 1, Next: c.subjects})
	if err != nil || found.seq == 0 || found.seq > end {
		return nil, err
	}
	return []message{found}, nil
}

// fromReplica returns what it could get. Any replica may be the one asked, and
// that one may be behind, frozen or gone.
func (c *scan) fromReplica(ctx context.Context, after, end Seq) (batch []message) {
	size := int(min(batchEntries, end-after))
	body, err := json.Marshal(query{From: after + 1, Next: c.subjects, Batch: size, MaxBytes: batchBytes})
	if err != nil {
		return nil
	}
	x, err := c.stream.journal.inbox.open(ctx, size+1)
	if err != nil {
		return nil
	}
	defer x.close()
	if x.send(apiDirectGet+c.stream.name, nil, body) != nil {
		return nil
	}
	c.patience = max(c.patience, minPatience)
	silence := time.NewTimer(c.patience)
	defer silence.Stop()
	for after < end {
		select {
		case reply := <-x.replies:
			m, ok := parseCopy(reply)
			if !ok || m.seq <= after || m.seq > end || !c.follows(after, m) {
				c.patience /= 2
				return batch
			}
			batch, after = append(batch, m), m.seq
			silence.Reset(c.patience)
		case <-silence.C:
			c.patience = min(2*c.patience, maxPatience)
			return batch
		case <-ctx.Done():
			return batch
		}
	}
	c.patience /= 2
	return batch
}
