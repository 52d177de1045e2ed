package engine

import (
	"fmt"
	"time"
)

const (
	// maxWait is a third of the 300 ms in which a request must be answered (TS 22.179 6.15.3.2).
	maxWait = 100 * time.Millisecond

	// pressureSpan is the time over which waits are judged.
	pressureSpan = 500 * time.Millisecond

	// minSlow keeps a few late records from counting as a backlog.
	minSlow = 32
)

// pressure detects a lasting backlog, and ignores a brief one such as an election
// causes. A backlog lasts if, in two spans in a row, most records were stored
// more than maxWait after their first event arrived.
type pressure struct {
	since       time.Time // the start of the present span
	quick, slow int       // records in that span that waited up to maxWait, and longer
	spans       int       // how many spans before it were slow, one after another
}

func (p *pressure) observe(at time.Time, waited time.Duration) {
	p.advance(at)
	if waited > maxWait {
		p.slow++
	} else {
		p.quick++
	}
}

func (p *pressure) advance(to time.Time) {
	switch age := to.Sub(p.since); {
	case age < pressureSpan:
	case age < 3*pressureSpan && p.slow >= minSlow && p.slow > p.quick:
		*p = pressure{since: to, spans: p.spans + 1}
	default:
		*p = pressure{since: to}
	}
}

func (p *pressure) strain(at time.Time) error {
	p.advance(at)
	if p.spans < 2 {
		return nil
	}
	return fmt.Errorf("most events are waiting over %v for the journal", maxWait)
}
