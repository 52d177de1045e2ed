package audit

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/floorlog/floorlog/events"
)

// weight is how much a capture proves.
type weight uint8

const (
	shown     weight = iota // the offending message is in the capture
	unexcused               // nothing in the capture excuses it, around that time
	absent                  // a message that was due is not in the capture
	doubtful
	lawful
)

// verdict is a finding that has yet to be weighed against the signs of loss.
type verdict struct {
	Finding
	weight weight
	since  events.Time // for unexcused: from when an excuse could have been lost
}

type habit struct {
	rule   Rule
	clause events.Clause
	weight weight
}

type verdicts struct {
	list   []*verdict
	habits map[habit]*verdict
	counts map[Rule]int
}

// charge is what a verdict says, less its sentence.
type charge struct {
	rule   Rule
	clause events.Clause
	weight weight
	stamp
	party *party
	since events.Time
}

// find records a verdict, or counts it with an earlier one.
func (v *verdicts) find(c charge, format string, args ...any) {
	if v.habits == nil {
		v.habits, v.counts = map[habit]*verdict{}, map[Rule]int{}
	}
	key := habit{c.rule, c.clause, c.weight}
	if c.rule == SequenceNumber || c.rule == MissingAck || c.rule == MultiTalkerFields {
		key.clause = ""
	}
	if earlier := v.habits[key]; earlier != nil && (!c.rule.episodic() || v.counts[c.rule] >= maxFindings) {
		if earlier.Repeats++; len(earlier.Also) < maxAlso {
			earlier.Also = append(earlier.Also, c.frame)
		}
		return
	}
	found := &verdict{Finding{Rule: c.rule, Frame: c.frame, At: c.at, Clause: c.clause, Text: fmt.Sprintf(format, args...)}, c.weight, c.since}
	if c.party != nil {
		found.Participant = c.party.ID
	}
	v.list, v.habits[key] = append(v.list, found), found
	v.counts[c.rule]++
}

// rounded is a length of time for a sentence.
func rounded(d events.Duration) time.Duration { return time.Duration(d).Round(time.Millisecond) }

// conclude writes a call's result.
func (a *audit) conclude(c *callState) Call {
	result := Call{
		Server: c.server, Start: c.start, End: c.end, Assumed: a.assumptions(c), Access: accessOf(c.access),
		Bursts: []Burst{}, Findings: []Finding{}, Policy: []Finding{}, Doubts: []Finding{},
	}
	if c.session != nil {
		if result.Group = c.session.group; c.session.guessed {
			a.warn("some calls share all their radios' addresses, so their groups are matched by the order in which they began")
		}
	}
	result.Settings = c.settings
	result.Settings.ID, result.Settings.Group = events.CallID(fmt.Sprintf("call-%d", len(a.result.Calls)+1)), result.Group
	a.access = append(a.access, c.access...)
	c.inferStays()
	for _, p := range c.parties {
		result.Participants = append(result.Participants, p.Participant)
	}
	for _, h := range c.bursts {
		h.Participant, h.User = h.party.ID, h.party.User
		result.Bursts = append(result.Bursts, h.Burst)
	}
	slices.Sort(c.losses)
	slices.SortStableFunc(c.list, func(x, y *verdict) int { return cmp.Compare(x.Frame, y.Frame) })
	for _, v := range c.list {
		switch why := a.doubt(c, v); {
		case v.weight == lawful:
			result.Policy = append(result.Policy, v.Finding)
		case v.weight == doubtful:
			result.Doubts = append(result.Doubts, v.Finding)
		case why != "":
			v.Text += " But " + why + "."
			result.Doubts = append(result.Doubts, v.Finding)
		default:
			result.Findings = append(result.Findings, v.Finding)
		}
	}
	if a.Timeline > 0 {
		result.Timeline = a.timeline(c)
	}
	return result
}

// doubt says why a verdict may be the capture's fault, or is empty.
func (a *audit) doubt(c *callState, v *verdict) string {
	from, to := events.Time(math.MinInt64), events.Time(math.MaxInt64)
	if v.weight == unexcused {
		from, to = v.since, v.At.Add(patience)
	}
	switch {
	case v.weight != unexcused && v.weight != absent:
	case c.blurred:
		return "one radio's messages in two calls could not be told apart"
	case a.Lossy:
		return "the capture may have lost packets"
	case anyBetween(c.losses, from, to):
		return "other messages of this call are missing from the capture"
	}
	return ""
}
