package audit

import (
	"cmp"
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// inferStays works out when those whom no signalling describes came and went.
func (c *callState) inferStays() {
	var broadcast *step // the first
	first, news := map[*lane]*step{}, map[*step]bool{}
	for _, st := range c.steps {
		if news[st.taken] = true; announces(st.kind) && !st.solo() {
			broadcast = cmp.Or(broadcast, st)
		}
		for _, m := range st.copies {
			first[m.lane] = cmp.Or(first[m.lane], st)
		}
	}
	for _, l := range c.lanes {
		st, p := first[l], l.party
		if p.Signalled || st == nil {
			continue
		}
		// One who joins is told at once how the floor stands (6.3.5.2.2), and missed what was told before.
		greeted := !st.up && st.solo() && announces(st.kind) && !news[st]
		if greeted || broadcast != nil && broadcast.at.Add(together) < st.at && l.heard > 0 {
			p.Joined = st.at
		}
		p.ImplicitRequest = st.kind == mcpt.Granted || st.kind == mcpt.PositionInfo
	}
	for _, h := range c.bursts {
		if h.Ending == ByLeaving && h.party.Left == 0 {
			h.party.Left = h.End
		}
	}
}

// timeline returns as much of a call's traffic as there is room for.
func (a *audit) timeline(c *callState) *Timeline {
	t := &Timeline{Messages: []Message{}, Waits: []Wait{}, Voice: []Spurt{}}
	room := min(len(c.messages), a.Timeline-a.detailed)
	a.detailed += room
	if t.Omitted = len(c.messages) - room; t.Omitted > 0 {
		a.warn("the timelines stop after %d messages", a.Timeline)
	}
	beyond := func(at events.Time) bool { return t.Omitted > 0 && at >= c.messages[room].at }
	for _, st := range c.steps {
		for i, m := range st.copies {
			if beyond(m.at) {
				continue
			}
			entry := Message{Frame: m.frame, At: m.at, Participant: m.lane.party.ID, FromServer: !m.up, Packet: m.packet}
			if i == 0 {
				entry.Participant = st.party.ID
			}
			if st.talker != nil {
				entry.About = st.talker.ID
			}
			t.Messages = append(t.Messages, entry)
		}
	}
	t.Omitted = len(c.messages) - len(t.Messages)
	slices.SortStableFunc(t.Messages, func(x, y Message) int { return cmp.Or(cmp.Compare(x.At, y.At), cmp.Compare(x.Frame, y.Frame)) })
	for _, w := range c.waits {
		if !beyond(w.Start) {
			t.Waits = append(t.Waits, w.Wait)
		}
	}
	for _, p := range c.parties {
		for i, s := range p.spoken {
			switch n := len(t.Voice); {
			case beyond(s.first.at):
			case i > 0 && p.spoken[i-1].flow == s.flow && s.first.at.Sub(t.Voice[n-1].End) <= voicePause:
				t.Voice[n-1].LastFrame, t.Voice[n-1].End = s.last.frame, s.last.at
			default:
				t.Voice = append(t.Voice, Spurt{p.ID, s.flow.from, s.flow.to, s.flow.ssrc, s.first.frame, s.last.frame, s.first.at, s.last.at})
			}
		}
	}
	slices.SortStableFunc(t.Voice, func(x, y Spurt) int { return cmp.Compare(x.Start, y.Start) })
	return t
}
