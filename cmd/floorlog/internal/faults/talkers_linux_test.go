package faults

import (
	"maps"
	"slices"

	"github.com/pion/rtp"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

func (s *story) allowed() int {
	switch s.config.Mode {
	case events.MultiTalker:
		return int(s.config.MaxTalkers)
	case events.Dual:
		return 2
	}
	return 1
}

// checkVoices counts the bursts that overlap, each from the first of its packets that any radio received to the last.
func (s *story) checkVoices(f findings) {
	bursts := make([]string, len(s.wire))
	last := map[string]int{}
	for i, d := range s.wire {
		var packet rtp.Packet
		if d.voice && packet.Unmarshal(d.data) == nil {
			bursts[i] = string(packet.Payload)
			last[bursts[i]] = i
		}
	}
	open := map[string]bool{}
	for i, burst := range bursts {
		if burst == "" {
			continue
		}
		open[burst] = true
		if len(open) > s.allowed() {
			f.add(talkerLimit, "%v mixes the bursts %q", &s.wire[i], slices.Sorted(maps.Keys(open)))
		}
		if last[burst] == i {
			delete(open, burst)
		}
	}
}

// checkGrants counts the radios that have been told that they may talk. The
// messages of one record arrive one by one, and a new owner repeats the Granted
// before the Taken, so an excess counts once it has lasted a while, or has
// grown beyond what one record could cause.
func (s *story) checkGrants(f findings) {
	const aWhile = 100 // datagrams: a second of one talker
	asking, holders := map[*member]bool{}, map[*member]bool{}
	excess := 0
	for _, d := range s.wire {
		maps.DeleteFunc(holders, func(m *member, _ bool) bool { return !m.leaving.IsZero() && d.at.After(m.leaving) })
		message, err := mcpt.Unmarshal(d.data)
		switch m := d.member; {
		case d.voice || err != nil:
		case d.host == 0 && message.Type == mcpt.Request:
			asking[m] = true
		case d.host == 0 && message.Type == mcpt.Release:
			asking[m] = false
			delete(holders, m)
		case d.host == 0:
		case message.Type == mcpt.Granted && asking[m]: // unless it crossed a Release
			holders[m] = true
		case endsGrant(&message, m):
			delete(holders, m)
		}
		if len(holders) <= s.allowed() {
			excess = 0
			continue
		}
		excess++
		if excess > aWhile || len(holders) > 2*s.allowed() {
			f.add(talkerLimit, "%d radios hold a grant by %v", len(holders), &d)
		}
	}
}

func endsGrant(message *mcpt.Message, m *member) bool {
	switch message.Type {
	case mcpt.Revoke, mcpt.Idle, mcpt.Deny, mcpt.PositionInfo:
		return true
	case mcpt.Taken:
		return !message.Has(mcpt.DualFloor) && !slices.Contains(message.GrantedUsers, m.user())
	case mcpt.ReleaseMultiTalker:
		return message.User == m.user()
	}
	return false
}
