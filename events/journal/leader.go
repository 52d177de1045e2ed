package journal

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

var (
	errNoLeader   = errors.New("the stream has no leader")
	errNoMajority = errors.New("the stream's leader has no majority")
	errReplaced   = errors.New("the stream has been replaced by another of the same name")
)

// A term tells one spell of leadership from another.
type term struct {
	leader string
	since  int64
}

func termOf(info *jetstream.StreamInfo) (t term) {
	if info.Cluster != nil {
		t.leader = info.Cluster.Leader
		if since := info.Cluster.LeaderSince; since != nil {
			t.since = since.UnixNano()
		}
	}
	return t
}

// leaderInfo returns a stream's state as its rightful leader sees it.
func (j *Journal) leaderInfo(ctx context.Context, name string) (info *jetstream.StreamInfo, err error) {
	err = j.ask(ctx, apiStreamInfo+name, struct{}{}, func(reply []byte) error {
		info = new(jetstream.StreamInfo)
		if err := json.Unmarshal(reply, info); err != nil {
			return err
		}
		return checkLeadership(info, j.electionFloor())
	})
	return info, err
}

func (j *Journal) electionFloor() time.Duration {
	if e := j.embedded; e != nil && e.cluster != nil && !e.cluster.StockElections {
		return shortElectionFloor
	}
	return stockElectionFloor
}

// checkLeadership rejects two stale answers that JetStream gives: a replica's
// during an election, and that of a leader which has been out of touch for long
// enough to have been replaced without knowing.
func checkLeadership(info *jetstream.StreamInfo, electionFloor time.Duration) error {
	if info.Config.Replicas <= 1 {
		return nil
	}
	if info.Cluster == nil || info.Cluster.LeaderSince == nil {
		return passing{errNoLeader}
	}
	heard := 1
	for _, peer := range info.Cluster.Replicas {
		// Zero stands for both just now and never.
		if peer.Active < electionFloor && (peer.Active > 0 || peer.Current) {
			heard++
		}
	}
	if heard <= info.Config.Replicas/2 {
		return passing{errNoMajority}
	}
	return nil
}

// view asks the leader about the stream, and tells followers how far it goes.
func (s *stream) view(ctx context.Context) (*jetstream.StreamInfo, error) {
	for {
		info, err := s.journal.leaderInfo(ctx, s.name)
		if hasCode(err, jetstream.JSErrCodeStreamNotFound) {
			// A server that is starting or stopping says this too.
			if sleep(ctx, retryPause) != nil {
				return nil, &unanswered{cause: err, end: ctx.Err()}
			}
			continue
		}
		if err != nil {
			return nil, err
		}
		if info.Config.Metadata[idKey] != s.id {
			s.replaced.Store(true)
			s.grown.fire()
			return nil, errReplaced
		}
		if s.reached(Seq(info.State.LastSeq)) {
			s.grown.fire()
		}
		return info, nil
	}
}

// A query selects stored messages, for the leader or for any replica.
type query struct {
	From     Seq    `json:"seq,omitempty"`
	Next     string `json:"next_by_subj,omitempty"`
	Last     string `json:"last_by_subj,omitempty"`
	Batch    int    `json:"batch,omitempty"`
	MaxBytes int    `json:"max_bytes,omitempty"`
}

// get asks the leader for one message. The zero message means that there is none.
//
// After a failed write the server goes on showing the message that it could not
// store, though not counting it in the stream's last sequence. Get waits for
// such a message to be either counted or forgotten.
func (s *stream) get(ctx context.Context, q query) (message, error) {
	for {
		connection := s.journal.connection()
		if _, err := s.view(ctx); err != nil {
			return message{}, err
		}
		found, err := s.getUnchecked(ctx, q)
		if err == nil && uint64(found.seq) > s.end.Load() {
			_, err = s.view(ctx)
		}
		if err != nil && !hasCode(err, jetstream.JSErrCodeStreamNotFound) {
			return message{}, err
		}
		// After a restart the same sequence may belong to another message.
		if err == nil && uint64(found.seq) <= s.end.Load() && connection == s.journal.connection() {
			return found, nil
		}
		if sleep(ctx, minPatience) != nil {
			return message{}, &unanswered{cause: errors.New("the latest record is not safely stored"), end: ctx.Err()}
		}
	}
}

func (j *Journal) connection() uint64 { return j.conn.Stats().Reconnects }

func (s *stream) getUnchecked(ctx context.Context, q query) (message, error) {
	var answer struct {
		Message struct {
			Subject string `json:"subject"`
			Seq     Seq    `json:"seq"`
			Header  []byte `json:"hdrs"`
			Data    []byte `json:"data"`
		} `json:"message"`
	}
	err := s.journal.ask(ctx, apiLeaderGet+s.name, q, decodeInto(&answer))
	if hasCode(err, jetstream.JSErrCodeMessageNotFound) {
		return message{}, nil
	} else if err != nil {
		return message{}, err
	}
	stored := answer.Message
	found := message{seq: stored.Seq, subject: stored.Subject, data: stored.Data}
	if len(stored.Header) > 0 {
		if found.header, err = nats.DecodeHeadersMsg(stored.Header); err != nil {
			return message{}, fmt.Errorf("headers of message %d: %w", stored.Seq, err)
		}
	}
	return found, nil
}
