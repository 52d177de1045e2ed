package controlling

import (
	"slices"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/events"
)

// receiveOnly reports whether a member's requests get Deny 5 (6.3.4.3.3, 6.3.5.3.4, 6.3.5.4.4).
func (m Machine) receiveOnly(member *call.Member) bool {
	switch config := m.Config(); {
	case member.ReceiveOnly:
		return true
	case config.Type == events.Broadcast:
		return !member.Initiator || !m.idle()
	case config.Type == events.Ambient:
		return !m.ambientTalker(member) || !m.idle()
	}
	return false
}

// alone reports whether nobody could hear a talker. A non-controlling
// function stands for a group, whose radios hear each other.
func (m Machine) alone() bool {
	present := 0
	for _, member := range m.Roster {
		if member.Leaving {
			continue
		}
		present++
		if present > 1 || member.Role == events.NonControlling {
			return false
		}
	}
	return true
}

// hasPlace reports whether a request can be granted without displacing anybody.
func (m Machine) hasPlace(r *events.Request) bool {
	return m.idle() || m.hasPlaceBeside(r)
}

// waitingAtOrAbove counts other parties' queued requests of r's level or higher.
func (m Machine) waitingAtOrAbove(r *events.Request) (n int) {
	for i := range m.Floor.Queue {
		if q := &m.Floor.Queue[i]; q.Party != r.Party && q.Rank.Level >= r.Rank.Level {
			n++
		}
	}
	return n
}

// displaced returns the talkers who must be revoked for a pre-emptive
// request, and whether it is entitled to pre-empt at all. It may displace
// talkers below the given level, the lowest first and the oldest among equals.
// Places already being freed count, less those promised to earlier requests.
func (m Machine) displaced(r *events.Request, below events.Level) (victims []events.Party, entitled bool) {
	var lower []events.Talker
	for _, t := range m.Floor.Talkers {
		if t.Rank.Level < below {
			lower = append(lower, t)
		}
	}
	ahead := m.waitingAtOrAbove(r)
	places := ahead + 1
	switch {
	case r.Rank.Level == events.Ordinary:
		return nil, false
	case m.Floor.Overrider() != nil && (ahead > 0 || len(lower) < len(m.Floor.Talkers)):
		return nil, false // there is one overrider at most (6.3.6.1)
	case m.Config().Mode == events.MultiTalker && !m.mayTalkBeside(r):
		places = ahead + len(m.Floor.Talkers)
	}
	if places > len(lower) {
		return nil, false
	}
	slices.SortStableFunc(lower, func(a, b events.Talker) int { return a.Rank.Compare(b.Rank) })
	for _, t := range lower {
		if t.Revoked == 0 && !t.Overriding && m.Revoking()+len(victims) < places {
			victims = append(victims, t.Party)
		}
	}
	return victims, true
}
