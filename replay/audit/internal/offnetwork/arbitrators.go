package offnetwork

import (
	"cmp"
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/replay/audit/internal/limits"
	"github.com/floorlog/floorlog/replay/audit/internal/outcome"
	"github.com/floorlog/floorlog/replay/audit/internal/traffic"
)

// term is a radio's time as the arbitrator, as far as its own traffic shows.
type term struct {
	peer  *peerState
	burst *burst // nil if the capture has only its rulings
	given *burst // its last grant to another

	firstRuling  traffic.Stamp // set only without a burst
	lastRulingAt events.Time
	replaced     bool // by the term of a burst that came to light later
}

// noteRuling takes a message that only an arbitrator sends. It begins a new term
// if the radio has had none, or if its last is long over and another's has followed.
func (f *follower) noteRuling(p *peerState, now traffic.Stamp) {
	if p.term == nil || f.termLapsed(p, now.At) {
		p.term = &term{peer: p, firstRuling: now}
		f.terms = append(f.terms, p.term)
	}
	p.term.lastRulingAt = now.At
}

func (f *follower) termLapsed(p *peerState, now events.Time) bool {
	succeeded := p.term != f.terms[len(f.terms)-1]
	return !p.talking() && succeeded && now.Sub(max(p.term.lastRulingAt, p.stoppedAt)) > limits.EndOfMedia
}

// tookOver returns when a burst's talker became the arbitrator: a grantee does so with its voice (7.1).
func (b *burst) tookOver() traffic.Stamp {
	if b.GrantedBy != "" && b.voiced() && b.voice.First.At > b.Start {
		return b.voice.First
	}
	return traffic.Stamp{Frame: b.Frame, At: b.Start}
}

// datedTerm is a term with its start and end worked out.
type datedTerm struct {
	outcome.Term

	// untilNext says that it runs on until the next term begins, as a split-role
	// server's does after its burst (split 7.3.3.5).
	untilNext bool
}

func (t *term) dated(design events.Design) datedTerm {
	d := datedTerm{
		Term:      outcome.Term{Participant: t.peer.ID, Frame: t.firstRuling.Frame, Start: t.firstRuling.At, End: t.lastRulingAt, Inferred: true},
		untilNext: design == events.SplitRoles,
	}
	if b := t.burst; b != nil {
		start := b.tookOver()
		d.Term = outcome.Term{
			Participant: t.peer.ID, Frame: start.Frame, Start: start.At, End: max(b.End, t.lastRulingAt),
			From: b.GrantedBy, Inferred: b.Inferred,
		}
		if b.ongoing {
			d.End = 0
		}
		if b.ongoing || b.Ending == outcome.BySilence || b.Ending == outcome.Unseen {
			d.untilNext = false
		}
	}
	if t.given != nil && t.given.Ending != outcome.Unused {
		d.End = t.given.tookOver().At
		d.untilNext = false
	}
	return d
}

// arbitrators returns who arbitrated when, with a radio's successive terms joined.
func arbitrators(terms []*term, design events.Design) []outcome.Term {
	var dated []datedTerm
	for _, t := range terms {
		if !t.replaced && (t.burst == nil || t.burst.Ending != outcome.Unused) {
			dated = append(dated, t.dated(design))
		}
	}
	slices.SortStableFunc(dated, func(x, y datedTerm) int { return cmp.Compare(x.Start, y.Start) })
	var joined []outcome.Term
	for i, d := range dated {
		if d.untilNext {
			d.End = nextStart(dated[i+1:], d.End)
		}
		if n := len(joined); n > 0 && joined[n-1].Participant == d.Participant && joined[n-1].End == d.Start {
			joined[n-1].End = d.End
		} else {
			joined = append(joined, d.Term)
		}
	}
	return joined
}

// nextStart returns the first start of a term that is not before a time, or else 0.
func nextStart(sorted []datedTerm, from events.Time) events.Time {
	i, _ := slices.BinarySearchFunc(sorted, from, func(d datedTerm, t events.Time) int { return cmp.Compare(d.Start, t) })
	if i == len(sorted) {
		return 0
	}
	return sorted[i].Start
}
