package journal

import (
	"context"
	"encoding/json"
	"slices"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"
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
	follows func(after Seq, m message) bool
	// holes lets a batch go on past messages that do not follow.
	holes    bool
	patience time.Duration
}

// maxConfirming bounds the questions about holes that a scan puts to the leader at once.
const maxConfirming = 32

// next returns the next messages after a sequence, up to end, which is known to
// have been stored; or if those are gone, the first beyond. Where one fails to
// follow, the leader has said so. With none, the leader has no next message.
func (c *scan) next(ctx context.Context, after, end Seq) ([]message, error) {
	if batch := c.confirmed(ctx, after, c.fromReplica(ctx, after, end)); len(batch) > 0 {
		return batch, nil
	}
	found, err := c.stream.get(ctx, query{From: after + 1, Next: c.subjects})
	if err != nil || found.seq == 0 {
		return nil, err
	}
	return []message{found}, nil
}

// confirmed returns as much of a batch as has only holes that the leader has too.
// A replica may have lost what the others hold.
func (c *scan) confirmed(ctx context.Context, after Seq, batch []message) []message {
	if !c.holes || c.stream.alone() {
		return batch
	}
	doubtful := make([]bool, len(batch))
	var asking errgroup.Group
	asking.SetLimit(maxConfirming)
	for i, m := range batch {
		if q := (query{From: after + 1, Next: c.subjects}); !c.follows(after, m) {
			asking.Go(func() error {
				next, err := c.stream.getUnchecked(ctx, q)
				doubtful[i] = err != nil || next.seq < m.seq
				return err
			})
		}
		after = m.seq
	}
	_ = asking.Wait() // each failure has left a doubt
	if i := slices.Index(doubtful, true); i >= 0 {
		return batch[:i]
	}
	return batch
}

// alone reports whether the stream has one copy, so that whoever answers is the leader.
func (s *stream) alone() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.want.Replicas == 1 && s.term.since == 0 // an operator may have added replicas, and then there are terms
}

// sentNext reports whether a reply is the next that the replica sent, so that none was dropped on the way.
func sentNext(batch []message, m message) bool {
	var before Seq
	if len(batch) > 0 {
		before = batch[len(batch)-1].seq
	}
	return m.header.Get(jetstream.LastSequenceHeader) == strconv.FormatUint(uint64(before), 10)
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
			if !ok || m.seq <= after || m.seq > end || !c.follows(after, m) && (!c.holes || !sentNext(batch, m)) {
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
