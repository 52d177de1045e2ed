package journal

import (
	"time"

	"github.com/floorlog/floorlog/events/journal/internal/jsapi"
)

// resendDue reports whether to resend an attempt, now that a leader is known to be
// there. If so, it sets how long to wait before the next resend.
func (s *stream) resendDue(a *attempt) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case a.term != s.term: // it went to an earlier leader
		a.term = s.term
		a.patience = jsapi.MinPatience
		return true
	case a.refused && a.sends <= promptResends:
		return true
	case time.Since(a.sent) < a.patience:
		return false
	case a.refused || s.progress.looksLost(a):
		a.patience = min(2*a.patience, jsapi.MaxPatience)
		return true
	}
	return false
}

// progress is how a stream's appends are faring, taken together. It tells appends
// that are lost from those that are only queued behind others at the server.
// The stream's lock guards it.
type progress struct {
	inFlight     int
	stalledSince time.Time // since when appends have been tried, and none has been settled
	lastEnded    time.Time // when an append last ended, settled or not
	refusal      error     // the latest since an append was settled
	// overtaken is when the latest append that was settled at its first send had begun.
	// The server keeps order, so an unanswered append that was sent before then is lost.
	overtaken time.Time

	last Seq       // the stream's last sequence, when the watcher last looked
	grew time.Time // when the watcher saw that change
}

// noteBegun counts an attempt as in flight.
func (s *stream) noteBegun(a *attempt) {
	s.mu.Lock()
	defer s.mu.Unlock()
	p := &s.progress
	if p.stalledFor() == 0 {
		p.stalledSince = time.Now()
		p.refusal = nil
	}
	p.inFlight++
	a.term = s.term
}

// noteRefused marks an attempt for resending, and has the watcher look for a leader now.
func (s *stream) noteRefused(a *attempt, refusal error) {
	// If the server is still storing an earlier send of this attempt, a prompt resend would not help.
	a.refused = !jsapi.HasCode(refusal, jsapi.CodeDuplicateInProgress)
	s.mu.Lock()
	s.progress.refusal = refusal
	s.mu.Unlock()
	select {
	case s.probeNow <- struct{}{}:
	default:
	}
}

// noteSettled ends an attempt that was stored or fenced.
func (s *stream) noteSettled(a *attempt) {
	s.mu.Lock()
	defer s.mu.Unlock()
	p := &s.progress
	p.endOne()
	p.refusal = nil
	p.stalledSince = time.Time{}
	if p.inFlight > 0 {
		p.stalledSince = p.lastEnded
	}
	if a.sends == 1 && a.begun.After(p.overtaken) {
		p.overtaken = a.begun
	}
}

// noteAbandoned ends an attempt that was given up, and returns what had been going wrong.
func (s *stream) noteAbandoned() (cause error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.progress.endOne()
	return s.progress.cause()
}

func (p *progress) endOne() {
	p.inFlight--
	p.lastEnded = time.Now()
}

// observe takes the stream's last sequence from the watcher.
func (p *progress) observe(last Seq) {
	if last != p.last {
		p.last = last
		p.grew = time.Now()
	}
}

// looksLost reports whether an unanswered attempt is unlikely to be just queued.
func (p *progress) looksLost(a *attempt) bool {
	if p.overtaken.After(a.sent) {
		return true
	}
	// A single replica holds back every acknowledgement until it has stored its
	// whole backlog, so that only the stream's growth shows it to be working.
	if p.inFlight >= backlog && time.Since(p.grew) < growthWindow {
		return p.stalledFor() >= maxBacklogWait
	}
	return p.stalledFor() >= a.patience
}

// stalledFor returns how long appends have been tried with none settled, or 0.
//
// A stall carries on across a short break between abandoned appends. A long break
// ends it, or a node that was taken out of service for it would never look healthy again.
func (p *progress) stalledFor() time.Duration {
	longBreak := p.inFlight == 0 && time.Since(p.lastEnded) > unhealthyAfter
	if p.stalledSince.IsZero() || longBreak {
		return 0
	}
	return max(time.Since(p.stalledSince), 1)
}

// cause says why appends are not being settled.
func (p *progress) cause() error {
	if p.refusal != nil {
		return p.refusal
	}
	return jsapi.ErrSilent
}
