package audit

import (
	"cmp"
	"math"
	"slices"

	"github.com/floorlog/floorlog/events"
)

// period is a stretch of time.
type period struct{ from, to events.Time }

// excuses returns when a party had the floor, or may have had it for all that the capture shows.
func (p *party) excuses() []period {
	unknown := period{p.call.start.Add(-unknownPast), math.MaxInt64}
	if p.silentFrom.Present && p.lane != nil && p.call.settings.Role == events.Controlling {
		unknown.to = p.silentFrom.Value.Add(buffered)
	}
	periods := []period{unknown}
	for _, h := range p.holds {
		held := period{h.Start.Add(-buffered), math.MaxInt64}
		if h.lapsed.Present && h.Ending != Unseen {
			held.to = h.lapsed.Value.Add(buffered)
		} else if h.lapsed.Present {
			held.to = h.lapsed.Value.Add(patience)
		}
		periods = append(periods, held)
	}
	return periods
}

// judgeVoice reports each stretch of voice that a server relayed from a radio without the floor.
func judgeVoice(voices []*voice) {
	for _, v := range voices {
		if len(v.relayed) == 0 {
			continue
		}
		var excuses []period
		for _, p := range v.parties {
			if p.excused == nil {
				p.excused = p.excuses()
			}
			excuses = append(excuses, overlapping(p.excused, v.relayed[0].at, v.relayed[len(v.relayed)-1].at)...)
		}
		slices.SortFunc(excuses, func(x, y period) int { return cmp.Compare(x.from, y.from) })
		covered, last := events.Time(math.MinInt64), stamp{}
		for _, sample := range v.relayed {
			for len(excuses) > 0 && excuses[0].from <= sample.at {
				covered, excuses = max(covered, excuses[0].to), excuses[1:]
			}
			if sample.at <= covered {
				last = stamp{}
				continue
			}
			if last.frame == 0 || sample.at.Sub(last.at) > patience {
				v.accuse(sample, covered)
			}
			last = sample
		}
	}
}

// overlapping returns the first of a party's excuses, and those of its bursts that touch a stretch of time.
func overlapping(excuses []period, from, to events.Time) []period {
	bursts := excuses[1:]
	end, _ := slices.BinarySearchFunc(bursts, to, func(p period, t events.Time) int { return cmp.Compare(p.from-1, t) })
	start, _ := slices.BinarySearchFunc(bursts[:end], from.Add(-patience), func(p period, t events.Time) int { return cmp.Compare(p.to, t) })
	return append(excuses[:1:1], bursts[start:end]...)
}

func (v *voice) accuse(sample stamp, since events.Time) {
	p := v.parties[0]
	if len(v.sent) > 0 {
		p = v.partyAt(sample.at, v.sent[0].from)
	}
	if sample.at < p.call.start {
		return
	}
	c := charge{rule: MediaWithoutFloor, clause: "6.3.5.4.6", weight: unexcused, stamp: sample, party: p, since: since}
	p.call.find(c, "The server relays the voice of %v, who does not have the floor.", p)
}
