package audit

import (
	"slices"
	"strconv"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/replay/audit/internal/calls"
	"github.com/floorlog/floorlog/replay/audit/internal/judge"
)

// Assumption is a setting that a capture does not state outright.
type Assumption struct {
	Setting string `json:"setting"`
	Value   string `json:"value"`
	Basis   Basis  `json:"basis"`
}

// Basis says where a setting came from.
type Basis string

// The bases, surest first.
const (
	FromOption     Basis = "option"
	FromSignalling Basis = "signalling"
	FromTraffic    Basis = "traffic"
	ByDefault      Basis = "default"
)

func basisOf(given, seen bool) Basis {
	switch {
	case given:
		return FromOption
	case seen:
		return FromTraffic
	}
	return ByDefault
}

// finalSettings returns those that a call was judged with, completed by what the
// judge observed. An option still has the last word.
func (o *Options) finalSettings(c *calls.Call, observed judge.Observed) events.Call {
	s := c.Settings
	s.Group = c.Group
	s.MaxTalkers = observed.MaxTalkers
	if observed.ShortestSilence > 0 && o.T1 == 0 {
		s.Timers.T1 = max(observed.ShortestSilence, events.MinTimer)
		s.Timers.T11 = s.Timers.T1
	}
	if observed.LongestGrace > 0 && o.T3 == 0 {
		s.Timers.T3 = min(max(observed.LongestGrace, events.MinTimer), events.MaxTimer)
	}
	return s
}

// assumptions lists a call's final settings, with where each came from.
func (o *Options) assumptions(c *calls.Call, observed judge.Observed, s *events.Call) []Assumption {
	server := basisOf(len(o.Servers) > 0, true)
	if server == FromTraffic && slices.ContainsFunc(c.Parties, func(p *calls.Party) bool { return p.Signalled }) {
		server = FromSignalling
	}
	callType := basisOf(o.Type != "", s.Type != events.Normal)
	if callType == FromTraffic && c.TypeSignalled {
		callType = FromSignalling
	}
	talkers := 1
	switch s.Mode {
	case events.MultiTalker:
		talkers = int(s.MaxTalkers)
	case events.Dual:
		talkers = 2
	}
	return []Assumption{
		{"server", c.Server.String(), server},
		{"role", string(s.Role), basisOf(false, s.Role != events.Controlling)},
		{"mode", string(s.Mode), basisOf(o.Mode != "" || o.MaxTalkers > 1, s.Mode != events.Single)},
		{"type", string(s.Type), callType},
		{"max_talkers", strconv.Itoa(talkers), basisOf(o.MaxTalkers > 0, s.Mode != events.Single)},
		{"preempt_priority", strconv.Itoa(int(s.PreemptPriority)), basisOf(o.PreemptPriority > 0, c.PreemptPrioritySeen)},
		{"t1", s.Timers.T1.String(), basisOf(o.T1 > 0, observed.ShortestSilence > 0)},
		{"t2", s.Timers.T2.String(), basisOf(o.T2 > 0, c.T2Seen)},
		{"t3", s.Timers.T3.String(), basisOf(o.T3 > 0, observed.LongestGrace > 0 || s.Timers.T3 == 0)},
	}
}
