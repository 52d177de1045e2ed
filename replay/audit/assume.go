package audit

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// assumed is a call's configuration, which no capture states.
type assumed struct {
	settings events.Call
	reaction events.Duration // how soon this server answers, at the latest

	bits           mcpt.Indicator // all that the server set
	signalledType  bool
	barred         bool            // a Taken withheld permission to request
	revokes        []events.Time   // of talkers
	cuts, graces   int             // pre-emptions with no grace, and with one
	preempting     mcpt.Priority   // the lowest priority seen to pre-empt
	duration       mcpt.Seconds    // the longest granted
	silence, grace events.Duration // the shortest seen to end a burst
}

// assume infers the settings that explain the server's messages.
func (a *audit) assume(c *callState, relayed map[ruling][]events.Time) {
	c.settings = events.NewCall("audited")
	c.settings.QueueLimit = events.MaxQueue
	c.measureReaction()
	var asked *step
	for _, st := range c.steps {
		m := st.decode()
		if st.up {
			if st.kind == mcpt.Request {
				asked = st
			}
			continue
		}
		c.bits |= m.Indicator.Value
		if mcpt.Is(m.Source, mcpt.FromNonControlling) || announcesOrGrants(st.kind) && st.lane.radio != st.lane.server &&
			anyBetween(relayed[rulingOf(st.lane.server, &m)], st.at.Add(-together), st.at) {
			c.settings.Role = events.NonControlling
		}
		c.barred = c.barred || mcpt.Is(m.MayRequest, false)
		c.learnTerms(st, &m)
		if st.kind == mcpt.Revoke && !mcpt.Is(m.Cause, mcpt.RevokeNoPermission) {
			c.revokes = append(c.revokes, st.at)
			if mcpt.Is(m.Cause, mcpt.RevokePreempted) && asked != nil && st.at.Sub(asked.at) <= c.reaction {
				c.learnPreemption(asked, st)
				asked = nil
			}
		}
	}
	c.settle()
	a.override(&c.settings)
	if c.settings.Type == events.Ambient && c.settings.Mode != events.Single {
		c.settings.Type = events.Normal
	}
}

func announcesOrGrants(kind mcpt.Type) bool { return kind == mcpt.Granted || announces(kind) }

func (c *callState) measureReaction() {
	var times []events.Duration
	asked := map[*lane]*message{}
	for _, m := range c.messages {
		switch q := asked[m.lane]; {
		case m.up && m.kind != mcpt.Ack:
			asked[m.lane] = m
		case q != nil && answers(m.kind, q.kind):
			if took := m.at.Sub(q.at); took <= maxReaction {
				times = append(times, took)
			}
			delete(asked, m.lane)
		}
	}
	slices.Sort(times)
	c.reaction = min(max(4*percentile(times, 50), minReaction), maxReaction)
}

// learnTerms gives a party the least rights that explain a message to it.
func (c *callState) learnTerms(st *step, m *mcpt.Message) {
	p, priority := st.party, m.Priority
	switch st.kind {
	case mcpt.Granted:
		c.duration = max(c.duration, m.Duration.Value)
		p.Initiator, p.ReceiveOnly = true, false
	case mcpt.Deny:
		p.ReceiveOnly = p.ReceiveOnly || mcpt.Is(m.Cause, mcpt.DenyReceiveOnly) && !p.Initiator
		p.Queueing = p.Queueing || !p.Signalled && mcpt.Is(m.Cause, mcpt.DenyQueueFull)
	case mcpt.PositionInfo:
		p.Queueing = p.Queueing || !p.Signalled && m.QueueInfo.Value.Position != mcpt.NotQueued
		priority = mcpt.Some(m.QueueInfo.Value.Priority)
	}
	if !p.Signalled && priority.Value > 0 && (p.MaxPriority == nil || *p.MaxPriority < priority.Value) {
		p.MaxPriority = new(priority.Value)
	}
	if st.kind == mcpt.Granted && m.Has(mcpt.DualFloor) && priority.Value > 0 {
		c.preempting = min(cmp.Or(c.preempting, priority.Value), priority.Value)
	}
}

// learnPreemption takes a Request that was at once followed by the talker's Revoke.
func (c *callState) learnPreemption(request, revoke *step) {
	m, p := request.decode(), request.party
	cut := false
	for _, st := range c.after(revoke, c.reaction) {
		if st.party == revoke.party && st.kind == mcpt.Release || st.party == p && st.kind == mcpt.PositionInfo {
			break
		}
		cut = cut || st.party == p && st.kind == mcpt.Granted
	}
	c.cuts, c.graces = c.cuts+count(cut), c.graces+count(!cut)
	switch priority := m.Priority.Value; {
	case m.Has(mcpt.EmergencyCall):
		p.Upgrade = events.Emergency
	case m.Has(mcpt.ImminentPerilCall):
		p.Upgrade = cmp.Or(p.Upgrade, events.ImminentPeril)
	case priority > 0:
		if p.MaxPriority != nil {
			priority = max(1, min(priority, *p.MaxPriority))
		}
		c.preempting = min(cmp.Or(c.preempting, priority), priority)
	}
}

// after returns the steps that follow one, for a while.
func (c *callState) after(st *step, while events.Duration) []*step {
	rest := c.steps[st.index+1:]
	n, _ := slices.BinarySearchFunc(rest, st.at.Add(while)+1, func(s *step, t events.Time) int { return cmp.Compare(s.at, t) })
	return rest[:min(n, maxLookahead*maxRivals)]
}

func (c *callState) settle() {
	s := &c.settings
	switch {
	case c.bits&mcpt.MultiTalker != 0:
		s.Mode = events.MultiTalker
	case c.bits&mcpt.DualFloor != 0:
		s.Mode = events.Dual
	case c.cuts > 0 && c.graces == 0 && !slices.ContainsFunc(c.steps, refusal):
		s.Mode = events.CutIn
	}
	if c.cuts > 0 && c.graces == 0 && s.Mode != events.CutIn {
		s.Timers.T3 = 0
	}
	switch {
	case c.bits&mcpt.BroadcastCall != 0:
		s.Type = events.Broadcast
	case c.barred:
		s.Type = events.Ambient
	case c.bits&mcpt.SystemCall != 0:
		s.Type = events.System
	default:
		c.settleUrgency()
	}
	s.Temporary = c.bits&mcpt.TemporaryGroup != 0 && s.Role == events.Controlling
	s.PreemptPriority = cmp.Or(c.preempting, s.PreemptPriority)
	if c.duration > 0 {
		s.Timers.T2 = min(events.Duration(time.Duration(c.duration)*time.Second), events.MaxTimer)
		s.Timers.T12 = s.Timers.T2
	}
	for _, p := range c.parties {
		p.Initiator = p.Initiator && (s.Type == events.Broadcast || s.Type == events.Ambient)
	}
}

// refusal reports whether a step made a radio wait for another, which audio cut-in never does.
func refusal(st *step) bool {
	return st.kind == mcpt.Deny && mcpt.Is(st.decode().Cause, mcpt.DenyFloorTaken) ||
		st.kind == mcpt.PositionInfo && st.decode().QueueInfo.Value.Position != mcpt.NotQueued
}

// settleUrgency takes the type that the call began with.
func (c *callState) settleUrgency() {
	if i := slices.IndexFunc(c.steps, func(st *step) bool { return announcesOrGrants(st.kind) }); i >= 0 {
		switch m := c.steps[i].decode(); {
		case m.Has(mcpt.EmergencyCall):
			c.settings.Type = events.Emergency
		case m.Has(mcpt.ImminentPerilCall):
			c.settings.Type = events.ImminentPeril
		}
	}
	if l := c.parties[0].leg(); c.settings.Type == events.Normal && l != nil && l.callType != "" {
		c.settings.Type, c.signalledType = l.callType, true
	}
}

// assumptions completes the settings with what judging showed, and lists them.
func (a *audit) assumptions(c *callState) []Assumption {
	s := &c.settings
	if c.silence > 0 {
		s.Timers.T1 = max(c.silence, events.MinTimer)
		s.Timers.T11 = s.Timers.T1
	}
	if c.grace > 0 {
		s.Timers.T3 = min(max(c.grace, events.MinTimer), events.MaxTimer)
	}
	a.overrideTimers(&s.Timers)
	talkers := map[events.Mode]uint8{events.MultiTalker: s.MaxTalkers, events.Dual: 2}[s.Mode]
	basis := func(option, seen bool) Basis {
		switch {
		case option:
			return FromOption
		case seen:
			return FromTraffic
		}
		return ByDefault
	}
	server := basis(len(a.Servers) > 0, true)
	if server == FromTraffic && slices.ContainsFunc(c.parties, func(p *party) bool { return p.Signalled }) {
		server = FromSignalling
	}
	kind := basis(a.Type != "", s.Type != events.Normal)
	if kind == FromTraffic && c.signalledType {
		kind = FromSignalling
	}
	return []Assumption{
		{"server", c.server.String(), server},
		{"role", string(s.Role), basis(false, s.Role != events.Controlling)},
		{"mode", string(s.Mode), basis(a.Mode != "" || a.MaxTalkers > 1, s.Mode != events.Single)},
		{"type", string(s.Type), kind},
		{"max_talkers", strconv.Itoa(int(max(1, talkers))), basis(a.MaxTalkers > 0, s.Mode != events.Single)},
		{"preempt_priority", strconv.Itoa(int(s.PreemptPriority)), basis(a.PreemptPriority > 0, c.preempting > 0)},
		{"t1", s.Timers.T1.String(), basis(a.T1 > 0, c.silence > 0)},
		{"t2", s.Timers.T2.String(), basis(a.T2 > 0, c.duration > 0)},
		{"t3", s.Timers.T3.String(), basis(a.T3 > 0, c.grace > 0 || s.Timers.T3 == 0)},
	}
}
