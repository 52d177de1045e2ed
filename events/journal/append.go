package journal

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/floorlog/floorlog/events"
)

// ErrFenced means that the subject no longer ends where the writer thought, and
// that its message was not stored.
var ErrFenced = errors.New("journal: fenced by another writer")

// Append stores a record if the call's last is at after, or if it has none and
// after is 0. A call must have one Append in flight at most, and two writers'
// records must never be identical, or both will succeed.
//
// It resends until the record is stored or fenced. If ctx ends first, the record
// may yet be stored; repeating the same Append finds out.
func (l *Log) Append(ctx context.Context, call events.CallID, after Seq, data []byte) (Seq, error) {
	if len(data) > MaxRecord {
		return 0, fmt.Errorf("journal: a record of %d bytes is longer than the limit of %d", len(data), MaxRecord)
	}
	subject, err := callSubject(l.callPrefix, call)
	if err != nil {
		return 0, err
	}
	return l.stream.append(ctx, subject, after, data)
}

// An attempt is one message on its way into the stream.
type attempt struct {
	subject string
	after   Seq
	header  nats.Header
	data    []byte

	sends    int
	begun    time.Time // before it was first sent
	sent     time.Time // after it was last sent
	term     term      // when it was last sent
	refused  bool      // since it was last sent
	patience time.Duration
	counted  bool // by the gate
	batched  bool // it was in a batch that may or may not be stored
}

// messageID is the same for a resend and for nothing else: a cluster de-duplicates
// before the fence and across subjects, so any other match would pass for success.
func messageID(subject string, after Seq, data []byte) string {
	head := make([]byte, 0, 128)
	head = binary.BigEndian.AppendUint64(append(append(head, subject...), 0), uint64(after))
	hash := sha256.New()
	hash.Write(head)
	hash.Write(data)
	return base64.RawURLEncoding.EncodeToString(hash.Sum(head[:0])[:18])
}

func (s *stream) append(ctx context.Context, subject string, after Seq, data []byte) (Seq, error) {
	if s.replaced.Load() {
		return 0, fmt.Errorf("journal: appending to %s: %w", s.name, errReplaced)
	}
	x, err := s.journal.inbox.open(ctx, maxReplies)
	if err != nil {
		return 0, err
	}
	defer x.close()
	a := &attempt{subject: subject, after: after, data: data, begun: time.Now(), patience: minPatience, header: nats.Header{
		jetstream.MsgIDHeader:               {messageID(subject, after, data)},
		jetstream.ExpectedLastSubjSeqHeader: {strconv.FormatUint(uint64(after), 10)},
	}}

	s.mu.Lock()
	s.progress.begin()
	a.term = s.term
	s.mu.Unlock()

	seq, err := s.store(ctx, x, a)

	s.mu.Lock()
	defer s.mu.Unlock()
	if err == nil || errors.Is(err, ErrFenced) {
		s.progress.settle(a)
		return seq, err
	}
	s.progress.abandon()
	if errors.Is(err, ctx.Err()) {
		err = &unanswered{cause: s.progress.cause(), end: ctx.Err()}
	}
	return 0, fmt.Errorf("journal: appending to %s: %w", s.name, err)
}

// store takes an attempt through the gate, if there is one. A subject's first
// message goes round it: that is the fence which is lost in the ordinary course
// of things, by an id used before, and it would take a batch down with it.
func (s *stream) store(ctx context.Context, x exchange, a *attempt) (Seq, error) {
	if s.gate != nil && a.after != 0 {
		given, err := s.gate.enter(ctx, s.journal.life.Done(), a)
		if err != nil || given.stored != 0 {
			return given.stored, err
		}
		a.counted, a.batched = given.counted, !given.counted
		defer s.leaveGate(a)
	}
	return s.deliver(ctx, x, a)
}

// leaveGate is called as soon as an attempt is answered or overdue, so that one in trouble holds up no other.
func (s *stream) leaveGate(a *attempt) {
	if a.counted {
		a.counted = false
		s.gate.leave()
	}
}

// deliver resends only on the watcher's pulse, so nothing is resent while there
// is no leader, and everything is as soon as there is one.
func (s *stream) deliver(ctx context.Context, x exchange, a *attempt) (Seq, error) {
	pulse := s.pulse.next()
	s.send(x, a)
	for {
		select {
		case reply := <-x.replies:
			s.leaveGate(a)
			seq, refusal := parseAck(reply)
			if hasCode(refusal, jetstream.JSErrCodeStreamWrongLastSequence) {
				var err error
				if seq, err = s.explainFence(ctx, a); err != nil {
					return 0, err
				}
			}
			if seq != 0 {
				if refusal = s.unsynced(a); refusal == nil {
					return seq, nil
				}
			}
			s.refuse(a, refusal)
		case <-pulse:
			pulse = s.pulse.next()
			if len(x.replies) == 0 && s.due(a) {
				s.leaveGate(a)
				s.send(x, a)
			}
		case <-ctx.Done():
			return 0, ctx.Err()
		case <-s.journal.life.Done():
			return 0, errClosed
		}
	}
}

func (s *stream) send(x exchange, a *attempt) {
	a.sends++
	err := x.send(a.subject, a.header, a.data)
	a.sent, a.refused = time.Now(), false
	if err != nil {
		s.refuse(a, err)
	}
}

func (s *stream) refuse(a *attempt, refusal error) {
	// A conflict with our own earlier copy shows that it is still in progress.
	a.refused = !hasCode(refusal, codeDuplicateInProgress)
	s.mu.Lock()
	s.progress.refusal = refusal
	s.mu.Unlock()
	select {
	case s.hurry <- struct{}{}:
	default:
	}
}

// due reports whether to resend, now that a leader is known to be there.
func (s *stream) due(a *attempt) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if a.term != s.term {
		a.term, a.patience = s.term, minPatience
		return true
	}
	if a.refused && a.sends <= promptResends {
		return true
	}
	if time.Since(a.sent) < a.patience || !a.refused && !s.progress.lost(a) {
		return false
	}
	a.patience = min(2*a.patience, maxPatience)
	return true
}

func parseAck(reply *nats.Msg) (Seq, error) {
	if status(reply) != "" {
		return 0, errNoResponders
	}
	var ack struct {
		Error *jetstream.APIError `json:"error"`
		Seq   Seq                 `json:"seq"`
	}
	if err := json.Unmarshal(reply.Data, &ack); err == nil && ack.Error != nil {
		return 0, ack.Error
	} else if err != nil || ack.Seq == 0 {
		return 0, errors.New("unreadable acknowledgement from JetStream")
	}
	return ack.Seq, nil
}

// explainFence finds out what a refusal at the fence meant. Our own earlier copy
// may have moved it, once de-duplication has forgotten that; and a deposed leader,
// or one whose disk has failed, may be wrong about where it stands. It returns
// our record's sequence, or ErrFenced, or neither if the fence is still open.
func (s *stream) explainFence(ctx context.Context, a *attempt) (Seq, error) {
	next, err := s.get(ctx, query{Last: a.subject})
	if err != nil || next.seq == a.after {
		return 0, err
	}
	if next.seq > a.after && next.previous() != a.after {
		if next, err = s.get(ctx, query{From: a.after + 1, Next: a.subject}); err != nil {
			return 0, err
		}
	}
	if next.header.Get(jetstream.MsgIDHeader) == a.header.Get(jetstream.MsgIDHeader) {
		return next.seq, nil
	}
	return 0, ErrFenced
}
