package journal

import "time"

// progress is how a stream's appends are faring, taken together. It tells
// appends that are lost from those that are only queued behind others.
type progress struct {
	waiting int       // appends in flight
	stalled time.Time // since when appends have been tried with none settled
	left    time.Time // when an append last ended, settled or not
	refusal error     // the latest since one was settled
	// overtaken is when the latest append to be settled at its first try began.
	// The server keeps order, so an unanswered one sent before then is lost.
	overtaken time.Time

	last Seq       // the stream's, when the watcher last looked
	grew time.Time // when it saw that change
}

func (p *progress) observe(last Seq) {
	if last != p.last {
		p.last, p.grew = last, time.Now()
	}
}

// lost reports whether an unanswered append is unlikely to be just queued.
func (p *progress) lost(a *attempt) bool {
	if p.overtaken.After(a.sent) {
		return true
	}
	// A single replica holds back every acknowledgement until it has stored its
	// whole backlog, so that only the stream's growth shows it to be working.
	if p.waiting >= backlog && time.Since(p.grew) < growthWindow {
		return p.stalledFor() >= maxBacklogWait
	}
	return p.stalledFor() >= a.patience
}

func (p *progress) begin() {
	if p.stalledFor() == 0 {
		p.stalled, p.refusal = time.Now(), nil
	}
	p.waiting++
}

// settle ends an append that was stored or fenced.
func (p *progress) settle(a *attempt) {
	p.abandon()
	p.stalled, p.refusal = time.Time{}, nil
	if p.waiting > 0 {
		p.stalled = p.left
	}
	if a.sends == 1 && a.begun.After(p.overtaken) {
		p.overtaken = a.begun
	}
}

// abandon ends an append whose caller gave up.
func (p *progress) abandon() {
	p.waiting--
	p.left = time.Now()
}

// stalledFor spans short breaks between appends that were abandoned, but not a
// long one: a node taken out of service gets no append by which to recover.
func (p *progress) stalledFor() time.Duration {
	if p.stalled.IsZero() || p.waiting == 0 && time.Since(p.left) > unhealthyAfter {
		return 0
	}
	return max(time.Since(p.stalled), 1)
}

func (p *progress) cause() error {
	if p.refusal != nil {
		return p.refusal
	}
	return errSilent
}
