package journal

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// watch keeps asking the leader about the stream. That one question keeps health
// current, finds a last message that followers missed, and tells any number of
// waiting appends when there is somebody to resend to.
func (s *stream) watch(ctx context.Context) {
	for {
		changed := s.journal.changed.next()
		s.probe(ctx)
		if sleep(ctx, retryPause/2) != nil {
			return
		}
		select {
		case <-time.After(s.probeInterval()):
		case <-s.hurry:
		case <-changed:
		case <-ctx.Done():
			return
		}
	}
}

func (s *stream) probeInterval() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.progress.waiting > 0 && s.progress.stalledFor() > retryPause {
		return retryPause / 2
	}
	return watchInterval - retryPause/2
}

func (s *stream) probe(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, unhealthyAfter)
	defer cancel()
	info, err := s.view(ctx)
	if slow, ok := errors.AsType[*unanswered](err); ok {
		err = fmt.Errorf("no leader with a majority: %w", slow.cause)
	}
	s.mu.Lock()
	leaderBefore := s.term.leader
	if s.trouble = err; err == nil {
		s.term = termOf(info)
		s.progress.observe(Seq(info.State.LastSeq))
		s.trouble = checkSettings(info.Config, s.want)
	}
	s.mu.Unlock()
	if err == nil {
		s.pulse.fire()
	}
	s.noteCopy(info, leaderBefore)
}

func (s *stream) health() error {
	j := s.journal
	if j.life.Err() != nil {
		return errClosed
	}
	trouble := s.symptom()
	if e := j.embedded; e != nil {
		// In a cluster the other nodes' disks may be enough.
		if fault := e.fault(); fault != nil && (trouble != nil || e.cluster == nil) {
			return fmt.Errorf("journal: cannot write: %w", fault)
		}
	}
	return trouble
}

func (s *stream) symptom() error {
	if !s.journal.connected.Load() {
		return fmt.Errorf("journal: %w", errDisconnected)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.trouble != nil {
		return fmt.Errorf("journal: stream %s: %w", s.name, s.trouble)
	}
	if stalled := s.progress.stalledFor(); stalled > unhealthyAfter {
		return fmt.Errorf("journal: stream %s has acknowledged nothing for %v: %w", s.name, stalled.Round(time.Second), s.progress.cause())
	}
	return nil
}
