package controlling

import (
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

// places returns how many may talk at once, an overrider aside.
func (m Machine) places() int {
	if m.Config().Mode == events.MultiTalker {
		return int(m.Config().MaxTalkers)
	}
	return 1
}

// mayCutIn reports whether a request takes the floor by audio cut-in. Any may, except from a more urgent talker.
func (m Machine) mayCutIn(r *events.Request) bool {
	level := m.Floor.Talkers[0].Rank.Level
	return m.Config().Mode == events.CutIn && (level < events.InPeril || r.Rank.Level >= level)
}
