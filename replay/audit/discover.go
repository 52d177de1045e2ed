package audit

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// cluster is a lane's place in a set of lanes that are one call. The fields
// after parent hold for the whole set, at its root.
type cluster struct {
	parent  *lane
	session *session                 // the call that signalling puts it in
	label   mcpt.Optional[mcpt.SSRC] // a server SSRC that other radios get too
	call    *callState
}

func (l *lane) root() *lane {
	for l.parent != nil {
		l.parent = cmp.Or(l.parent.parent, l.parent)
		l = l.parent
	}
	return l
}

// unite puts two lanes in one call, unless signalling or the server's SSRCs say otherwise.
func unite(x, y *lane) {
	x, y = x.root(), y.root()
	switch {
	case x == y:
		return
	case x.session != nil && y.session != nil:
		if x.session != y.session {
			return
		}
	case x.label.Present && y.label.Present && x.label != y.label:
		return
	}
	y.parent, x.session, x.label = x, cmp.Or(x.session, y.session), cmp.Or(x.label, y.label)
}

// discover sorts the traffic into calls.
func (a *audit) discover() []*callState {
	a.endSignalling()
	channels := a.channels()
	a.splitLanes(channels)
	a.messages = slices.DeleteFunc(a.messages, func(m *message) bool { return m.lane == nil })
	a.labelLanes()
	a.uniteSessions()
	a.uniteAudiences()
	a.uniteByServer()
	for _, c := range channels {
		if c.crowded {
			c.pairCrowded()
		}
	}

	var calls []*callState
	for _, l := range a.lanes {
		root := l.root()
		if root.call == nil {
			root.call = &callState{session: root.session}
			calls = append(calls, root.call)
		}
		root.call.lanes = append(root.call.lanes, l)
	}
	for _, m := range a.messages {
		c := m.lane.root().call
		c.messages = append(c.messages, m)
	}
	relayed := a.relayedRulings(channels)
	for _, c := range calls {
		a.survey(c, relayed)
	}
	calls = slices.DeleteFunc(calls, func(c *callState) bool { return len(c.parties) == 0 })
	slices.SortStableFunc(calls, func(x, y *callState) int { return cmp.Compare(x.start, y.start) })
	return calls
}

func (l *lane) serverSSRC() hostSSRC { return hostSSRC{l.server.Addr(), l.header.Value} }

func (a *audit) labelLanes() {
	first, shared := map[hostSSRC]*channel{}, map[hostSSRC]bool{}
	for _, l := range a.lanes {
		if key := l.serverSSRC(); l.header.Present {
			first[key] = cmp.Or(first[key], l.channel)
			shared[key] = shared[key] || first[key] != l.channel
		}
	}
	for _, l := range a.lanes {
		if l.header.Present && shared[l.serverSSRC()] {
			l.label = l.header
		}
	}
}

// uniteAudiences joins the radios that are told of one talker at one time, and that talker.
func (a *audit) uniteAudiences() {
	type news struct {
		host  netip.Addr
		user  mcpt.URI
		voice mcpt.SSRC
		label mcpt.Optional[mcpt.SSRC]
	}
	told, granted := map[news]*message{}, map[hostSSRC][]*message{}
	recent := map[netip.Addr][2]*message{} // a server's last two grants
	radios := map[*lane]mcpt.SSRC{}
	fresh := func(earlier, m *message) bool { return earlier != nil && m.at.Sub(earlier.at) <= together }
	for _, m := range a.messages {
		host := m.lane.server.Addr()
		switch {
		case m.up:
			radios[m.lane] = m.ssrc()
		case m.kind == mcpt.Granted:
			key := hostSSRC{host, cmp.Or(m.decode().AudioSSRC.Value, radios[m.lane])}
			granted[key] = append(slices.DeleteFunc(granted[key], func(g *message) bool { return !fresh(g, m) || g.lane == m.lane }), m)
			granted[key] = granted[key][max(0, len(granted[key])-maxRivals):]
			recent[host] = [2]*message{m, recent[host][0]}
		case m.kind == mcpt.Taken:
			taken := m.decode()
			voice := talkerSSRC(&taken)
			key := news{host, taken.GrantedParty, cmp.Or(voice.Value, m.ssrc()), m.lane.label}
			if earlier := told[key]; fresh(earlier, m) {
				unite(earlier.lane, m.lane)
			}
			told[key] = m
			matched := false
			for _, g := range granted[hostSSRC{host, key.voice}] {
				if fresh(g, m) {
					unite(g.lane, m.lane)
					matched = true
				}
			}
			// Before Release 18 a Taken has no SSRC, so only a lone grant can be matched to it.
			if last := recent[host]; !matched && !voice.Present && fresh(last[0], m) && !fresh(last[1], last[0]) {
				unite(last[0].lane, m.lane)
			}
		}
	}
}

// talkerSSRC returns the Audio SSRC of the talker that a Taken is chiefly about.
func talkerSSRC(taken *mcpt.Message) mcpt.Optional[mcpt.SSRC] {
	if taken.AudioSSRC.Present || len(taken.AudioSSRCs) == 0 {
		return taken.AudioSSRC
	}
	for i, user := range slices.Backward(taken.GrantedUsers) {
		if i < len(taken.AudioSSRCs) && (user == taken.GrantedParty || taken.GrantedParty == "" && anonymous(user)) {
			return mcpt.Some(taken.AudioSSRCs[i])
		}
	}
	return mcpt.Optional[mcpt.SSRC]{}
}

// series follows Message Sequence Numbers, to see whether one counter made them.
type series struct {
	begun, broken bool
	last          mcpt.Sequence
	kind          mcpt.Type
	user          mcpt.URI
}

// next takes a Taken or an Idle, and reports whether numbers were skipped to reach it.
func (s *series) next(m *mcpt.Message) (gap bool) {
	number := m.Sequence.Value
	switch {
	case !m.Sequence.Present:
		s.broken = true
	case !s.begun:
	case number == s.last:
		s.broken = s.broken || m.Type != s.kind || m.GrantedParty != s.user
	case number.After(s.last):
		gap = number != s.last+1
	default:
		s.broken = true
	}
	s.begun, s.last, s.kind, s.user = true, number, m.Type, m.GrantedParty
	return gap
}

// uniteByServer joins what is left under one server SSRC, unless the server
// shows that it uses that SSRC for several calls.
func (a *audit) uniteByServer() {
	type extent struct {
		first, last events.Time
		lanes       int
		talk        bool
	}
	extents, numbers := map[*lane]*extent{}, map[hostSSRC]*series{}
	roots, keys := map[hostSSRC][]*lane{}, []hostSSRC{}
	for _, l := range a.lanes {
		if l.sent+l.heard == 0 {
			continue
		}
		root, key := l.root(), l.serverSSRC()
		if extents[root] == nil {
			extents[root] = &extent{first: l.first, last: l.last}
			if roots[key] == nil {
				keys, numbers[key] = append(keys, key), &series{}
			}
			roots[key] = append(roots[key], root)
		}
		e := extents[root]
		e.first, e.last, e.lanes = min(e.first, l.first), max(e.last, l.last), e.lanes+1
	}
	for _, m := range a.messages {
		if m.kind == mcpt.Granted || m.kind == mcpt.Taken {
			extents[m.lane.root()].talk = true
		}
		if s := numbers[m.lane.serverSSRC()]; s != nil && !s.broken && (m.kind == mcpt.Taken || m.kind == mcpt.Idle) {
			s.next(new(m.decode()))
		}
	}
	for _, key := range keys {
		slices.SortStableFunc(roots[key], func(x, y *lane) int { return cmp.Compare(extents[x].first, extents[y].first) })
		talking, overlap := 0, false
		var busy *extent
		for _, root := range roots[key] {
			e := extents[root]
			talking += count(e.talk)
			if e.talk && e.lanes > 1 {
				overlap = overlap || busy != nil && e.first < busy.last
				busy = e
			}
		}
		if s := numbers[key]; talking <= 1 || s.begun && !s.broken && !overlap {
			for _, root := range roots[key][1:] {
				unite(roots[key][0], root)
			}
		}
	}
}

// ruling is what a non-controlling function keeps of a message that it passes on (6.5.4).
type ruling struct {
	function  netip.AddrPort
	kind      mcpt.Type
	voice     mcpt.SSRC
	indicator mcpt.Indicator
}

func rulingOf(function netip.AddrPort, m *mcpt.Message) ruling {
	return ruling{function, m.Type, m.AudioSSRC.Value, m.Indicator.Value}
}

// relayedRulings returns when servers were themselves told how a floor stands.
func (a *audit) relayedRulings(channels []*channel) map[ruling][]events.Time {
	servers, times := map[netip.AddrPort]bool{}, map[ruling][]events.Time{}
	for _, c := range channels {
		servers[c.server] = true
	}
	for _, m := range a.messages {
		if !m.up && servers[m.lane.radio] {
			key := rulingOf(m.lane.radio, new(m.decode()))
			times[key] = append(times[key], m.at)
		}
	}
	return times
}

// anyBetween reports whether any of the sorted times is from one instant to another.
func anyBetween(times []events.Time, from, to events.Time) bool {
	i, _ := slices.BinarySearch(times, from)
	return i < len(times) && times[i] <= to
}
