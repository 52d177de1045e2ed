package audit

import (
	"cmp"
	"slices"

	"github.com/floorlog/floorlog/events"
)

// term is a radio's time as the arbitrator, as far as its own traffic shows.
type term struct {
	peer     *peer
	turn     *turn // nil if the capture has only its rulings
	gave     *turn // its last grant
	first    stamp // without a turn, its first ruling
	last     events.Time
	replaced bool // by the term of a burst that came to light
}

// rule notes a message that only an arbitrator sends.
func (c *peerCall) rule(s saying) {
	p := s.sender
	if p.term == nil || !p.talking() && p.term != c.terms[len(c.terms)-1] && s.at.Sub(max(p.term.last, p.stopped)) > endOfMedia {
		p.term = &term{peer: p, first: s.stamp}
		c.terms = append(c.terms, p.term)
	}
	p.term.last = s.at
}

// takenUp returns when a burst's talker became the arbitrator: a grantee does so with its voice (7.1).
func (t *turn) takenUp() stamp {
	if t.grantor != nil && t.voiced() && t.voice.first.at > t.Start {
		return t.voice.first
	}
	return stamp{t.Frame, t.Start}
}

// arbitrators returns who arbitrated when.
func (c *peerCall) arbitrators(design events.Design) []Term {
	type stint struct {
		Term
		stays bool // as a split-role server does after its burst (split 7.3.3.5)
	}
	var stints []stint
	for _, t := range c.terms {
		s := stint{Term{Participant: t.peer.ID, Frame: t.first.frame, Start: t.first.at, End: t.last, Inferred: true}, design == events.SplitRoles}
		if b := t.turn; b != nil {
			start := b.takenUp()
			s.Frame, s.Start, s.End, s.From, s.Inferred = start.frame, start.at, max(b.End, t.last), b.GrantedBy, b.Inferred
			if s.stays = s.stays && b.Ending != BySilence && b.Ending != Unseen; b.ongoing {
				s.End, s.stays = 0, false
			}
		}
		if t.gave != nil && t.gave.Ending != Unused {
			s.End, s.stays = t.gave.takenUp().at, false
		}
		if !t.replaced && (t.turn == nil || t.turn.Ending != Unused) {
			stints = append(stints, s)
		}
	}
	slices.SortStableFunc(stints, func(x, y stint) int { return cmp.Compare(x.Start, y.Start) })
	terms := []Term{}
	for i, s := range stints {
		if s.stays {
			later := stints[i+1:]
			next, _ := slices.BinarySearchFunc(later, s.End, func(x stint, t events.Time) int { return cmp.Compare(x.Start, t) })
			if s.End = 0; next < len(later) {
				s.End = later[next].Start
			}
		}
		if n := len(terms); n > 0 && terms[n-1].Participant == s.Participant && terms[n-1].End == s.Start {
			terms[n-1].End = s.End
		} else {
			terms = append(terms, s.Term)
		}
	}
	return terms
}
