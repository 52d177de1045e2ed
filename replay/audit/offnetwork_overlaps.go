package audit

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/floorlog/floorlog/events"
)

// talk is the part of a burst that the capture proves: from its first voice to
// its last, or without RTP, from its grant to its talker's last message.
type talk struct {
	*turn
	from stamp
	to   events.Time
}

// overlap is an unbroken time with more than one talker.
type overlap struct {
	from    stamp
	to      events.Time
	talkers []*peer // in the order that they began, and at most maxAlso
	unheard bool    // for some, there is no RTP
}

func (o *overlap) add(t talk) {
	if o.unheard = o.unheard || !t.voiced(); len(o.talkers) < maxAlso && !slices.Contains(o.talkers, t.peer) {
		o.talkers = append(o.talkers, t.peer)
	}
}

func (c *peerCall) talks() []talk {
	var talks []talk
	for _, t := range c.turns {
		proven := talk{t, t.shown, t.alive}
		if t.voiced() {
			if proven.to = t.voice.last.at; t.voice.first.at > t.Start {
				proven.from = t.voice.first
			}
		}
		if proven.to > proven.from.at {
			talks = append(talks, proven)
		}
	}
	slices.SortStableFunc(talks, func(x, y talk) int { return cmp.Compare(x.from.at, y.from.at) })
	return talks
}

func (c *peerCall) overlaps() []*overlap {
	var found []*overlap
	var longest talk // of those begun, the last to end
	for _, t := range c.talks() {
		end := min(t.to, longest.to)
		// Where the capture misses a grant, it may also miss the message that a few packets trail.
		if end > t.from.at && t.peer != longest.peer && (!t.Inferred && !longest.Inferred || end.Sub(t.from.at) > trailing) {
			if len(found) == 0 || t.from.at > found[len(found)-1].to {
				found = append(found, &overlap{from: t.from})
			}
			o := found[len(found)-1]
			o.to = max(o.to, end)
			o.add(longest)
			o.add(t)
		}
		if t.to > longest.to {
			longest = t
		}
	}
	return found
}

// judgeOverlaps returns a finding for each overlap. One that no voice bears out
// rests on the absence of a Release, and so is a doubt in a lossy capture.
func (c *peerCall) judgeOverlaps(design events.Design, lossy bool) (findings, doubts []Finding) {
	findings, doubts = []Finding{}, []Finding{}
	clause := events.Clause("7.1")
	if design == events.SplitRoles {
		clause = "split 7.3.3.1"
	}
	for _, o := range c.overlaps() {
		f, list := o.finding(clause), &findings
		if o.unheard && lossy {
			f.Text, list = f.Text+" But the capture may have lost packets.", &doubts
		}
		if len(*list) < maxFindings {
			*list = append(*list, f)
			continue
		}
		last := &(*list)[maxFindings-1]
		if last.Repeats++; len(last.Also) < maxAlso {
			last.Also = append(last.Also, f.Frame)
		}
	}
	return findings, doubts
}

func (o *overlap) finding(clause events.Clause) Finding {
	f := Finding{
		Rule: OverlappingTalkers, Frame: o.from.frame, At: o.from.at, Clause: clause,
		Participant: o.talkers[1].ID, Length: o.to.Sub(o.from.at),
	}
	var names []string
	for _, p := range o.talkers {
		f.Talkers, names = append(f.Talkers, p.ID), append(names, events.Quote(p.Name))
	}
	verb, last := "talk", len(names)-1
	if o.unheard {
		verb = "hold the floor"
	}
	f.Text = fmt.Sprintf("%s and %s %s at the same time, for %v.", strings.Join(names[:last], ", "), names[last], verb, rounded(f.Length))
	return f
}
