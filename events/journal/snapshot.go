package journal

import (
	"archive/tar"
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/klauspost/compress/s2"
	"github.com/nats-io/nats-server/v2/server/archive"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/floorlog/floorlog/events"
)

const (
	apiSnapshot = "$JS.API.STREAM.SNAPSHOT."
	apiRestore  = "$JS.API.STREAM.RESTORE."

	snapshotChunk  = 128 << 10
	snapshotWindow = 8 // chunks

	// restoreChunk is small because a server that syncs each message must take each chunk within five seconds.
	restoreChunk = 16 << 10

	// transferPatience is how long a snapshot or a restore may stand still.
	transferPatience = 30 * time.Second
)

// receive waits for an exchange's next message.
func (x exchange) receive(ctx context.Context) (*nats.Msg, error) {
	select {
	case msg := <-x.replies:
		return msg, nil
	case <-time.After(transferPatience):
		return nil, fmt.Errorf("JetStream said nothing for %v", transferPatience)
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	case <-x.inbox.closed:
		return nil, errClosed
	}
}

// askOnce is ask for a request that must not arrive twice. It repeats only one that was turned away.
func (j *Journal) askOnce(ctx context.Context, subject string, body []byte, accept func([]byte) error) error {
	x, err := j.inbox.open(ctx, maxReplies)
	if err != nil {
		return err
	}
	defer x.close()
	for began := time.Now(); ; {
		if err := x.send(subject, nil, body); err != nil {
			return err
		}
		reply, err := x.receive(ctx)
		if err != nil || len(reply.Data) == 0 && status(reply) == "" {
			return err
		}
		if err = j.judge(reply, accept); !isPassing(err) || time.Since(began) > transferPatience || sleep(ctx, minPatience) != nil {
			return err
		}
	}
}

// A chunkReader reads a snapshot as the server sends it.
type chunkReader struct {
	exchange
	feed   *nats.Subscription
	ctx    context.Context
	unread []byte
	err    error
}

func (j *Journal) openSnapshot(ctx context.Context, name string) (*chunkReader, BackedUp, error) {
	// Only the leader answers, and a request that nobody hears is not repeated.
	if _, err := j.leaderInfo(ctx, name); err != nil {
		return nil, BackedUp{}, err
	}
	// The server waits two seconds for a subscription to the very subject, and the inbox has a wildcard.
	x := exchange{inbox: j.inbox, reply: j.conn.NewInbox(), replies: make(chan *nats.Msg, 2*snapshotWindow)}
	feed, err := j.conn.ChanSubscribe(x.reply, x.replies)
	if err != nil {
		return nil, BackedUp{}, err
	}
	chunks := &chunkReader{exchange: x, feed: feed, ctx: ctx}
	request := fmt.Appendf(nil, `{"deliver_subject": %q, "no_consumers": true, "jsck": true, "chunk_size": %d, "window_size": %d}`,
		x.reply, snapshotChunk, snapshotWindow*snapshotChunk)
	var answer struct {
		State jetstream.StreamState `json:"state"`
	}
	if err := j.askOnce(ctx, apiSnapshot+name, request, decodeInto(&answer)); err != nil {
		chunks.close()
		return nil, BackedUp{}, err
	}
	state := &answer.State
	return chunks, BackedUp{Name: name, Last: Seq(state.LastSeq), Entries: state.Msgs, Bytes: state.Bytes}, nil
}

func (c *chunkReader) close() { _ = c.feed.Unsubscribe() } // it fails only on a closed connection

func (c *chunkReader) Read(into []byte) (int, error) {
	for len(c.unread) == 0 {
		if c.err != nil {
			return 0, c.err
		}
		c.unread, c.err = c.next()
	}
	n := copy(into, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}

func (c *chunkReader) next() ([]byte, error) {
	switch chunk, err := c.receive(c.ctx); {
	case err != nil:
		return nil, err
	case len(chunk.Data) > 0 && chunk.Reply != "":
		return chunk.Data, c.inbox.conn.Publish(chunk.Reply, nil)
	case len(chunk.Data) > 0:
		return chunk.Data, nil
	case status(chunk) == "" || status(chunk) == "204":
		return nil, io.EOF
	default:
		return nil, fmt.Errorf("JetStream gave up: %s", chunk.Header.Get("Description"))
	}
}

// checkSnapshot reads a snapshot of a stream that ended at last, and refuses one that lacks
// a piece: the server numbers neither its last chunk nor its end. It returns how many entries
// at least are lost, since the server leaves out those that it cannot read, and says nothing.
func checkSnapshot(r io.Reader, last Seq) (lost uint64, err error) {
	plain := bufio.NewReader(s2.NewReader(r))
	magic, err := plain.Peek(len(archive.MagicBytes))
	if string(magic) == archive.MagicBytes {
		var ledger Ledger
		err = tally(archive.NewReader(plain), &ledger)
		lost = ledger.Lost(last)
	} else if err == nil { // an operator's older NATS sends its files
		for files := tar.NewReader(plain); err == nil; {
			_, err = files.Next()
		}
		if errors.Is(err, io.EOF) {
			err = nil
		}
	}
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	} else if err == nil {
		_, err = io.Copy(io.Discard, plain)
	}
	if err != nil {
		return 0, fmt.Errorf("reading the snapshot: %w", err)
	}
	return lost, nil
}

// tally adds a snapshot's messages to a ledger. Records that await their purge count twice, which can hide a loss but not invent one.
func tally(messages *archive.Reader, ledger *Ledger) error {
	small := make([]byte, headerRoom) // has room for any tombstone
	for {
		m, err := messages.Next()
		if err != nil || m.Name == "" {
			return err
		}
		if m.Sequence == 0 {
			continue // the stream's state
		}
		var entry Entry
		if m.HeaderSize >= 0 && m.PayloadSize >= 0 && m.PayloadSize <= headerRoom-m.HeaderSize {
			stored := small[:m.HeaderSize+m.PayloadSize]
			if _, err := io.ReadFull(messages, stored); err != nil {
				return err
			}
			entry.Tombstone = events.ParseTombstone(stored[m.HeaderSize:])
		}
		ledger.Add(entry, 0)
	}
}

// restoreStream makes a stream with the given settings from a snapshot.
func (j *Journal) restoreStream(ctx context.Context, want jetstream.StreamConfig, stream BackedUp, snapshot io.Reader) error {
	request, err := json.Marshal(struct {
		Config jetstream.StreamConfig `json:"config"`
		State  jetstream.StreamState  `json:"state"`
	}{want, jetstream.StreamState{Msgs: stream.Entries, Bytes: stream.Bytes, LastSeq: uint64(stream.Last)}})
	if err != nil {
		return err
	}
	out := &chunkWriter{journal: j, ctx: ctx}
	if err := j.askOnce(ctx, apiRestore+want.Name, request, decodeInto(out)); err != nil {
		return err
	}
	pieces := s2.NewWriter(out, s2.WriterBlockSize(restoreChunk), s2.WriterConcurrency(1))
	if _, err = io.Copy(pieces, s2.NewReader(snapshot)); err == nil {
		err = pieces.Close()
	}
	// An empty chunk is the end, for which the server would wait after a failure too.
	return cmp.Or(err, j.askOnce(ctx, out.Subject, nil, ignore))
}

// A chunkWriter sends a snapshot to the server.
type chunkWriter struct {
	journal *Journal
	ctx     context.Context
	Subject string `json:"deliver_subject"`
}

func (c *chunkWriter) Write(chunk []byte) (int, error) {
	if len(chunk) == 0 {
		return 0, nil // that would mean the end
	}
	return len(chunk), c.journal.askOnce(c.ctx, c.Subject, chunk, ignore)
}
