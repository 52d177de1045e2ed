package controlling

import (
	"hash/fnv"
	"slices"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/internal/step"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// audioSSRC returns the SSRC that a grant of the request announces (6.3.4.4.2).
func (m Machine) audioSSRC(r *events.Request) mcpt.SSRC {
	member := m.Roster.Find(r.Party.Participant)
	if member.Role == events.Radio {
		return m.AudioSSRC(member)
	}
	if r.OwnSSRC != nil && !m.UsesSSRC(*r.OwnSSRC, "") {
		return *r.OwnSSRC
	}
	hash := fnv.New32a()
	hash.Write([]byte(r.Party.Path))
	ssrc := member.SpareSSRC ^ mcpt.SSRC(hash.Sum32())
	for m.UsesSSRC(ssrc, "") {
		ssrc++
	}
	return ssrc
}

// adoptSSRC takes the SSRC that a talker turns out to use as its Audio SSRC, and
// reports whether that changed. An overridden talker keeps the one announced,
// since a plain Taken with another would read as the end of the override.
func (m Machine) adoptSSRC(t *events.Talker, ssrc mcpt.SSRC) bool {
	if ssrc == t.AudioSSRC || t.Revoked != 0 {
		return false
	}
	m.Under("6.3.4.4.2")
	if m.UsesSSRC(ssrc, t.Party.Participant) || !t.Overriding && m.Floor.Overrider() != nil {
		if t.Party.Path != "" {
			t.OwnSSRC = new(ssrc)
		}
		return false
	}
	t.OwnSSRC = new(t.AudioSSRC) // for the packets still on their way
	t.AudioSSRC = ssrc
	return true
}

// ssrcsMatter reports whether anybody goes by the announced SSRC: listeners who
// must tell talkers apart, or another server, which matches voice to its call by it.
func (m Machine) ssrcsMatter() bool {
	return m.Config().Mode == events.MultiTalker || m.Config().Mode == events.Dual ||
		slices.ContainsFunc(m.Roster, func(member *call.Member) bool { return member.Role == events.NonControlling })
}

// announceAgain repeats a talker's Granted and Taken, now that more is known of it.
func (m Machine) announceAgain(t *events.Talker) {
	m.talkerRequests(t)
	if t.Overriding {
		m.Send("6.3.6.3.2", m.ListenersOf(t).And(m.listening), m.Taken(t))
		return
	}
	m.Retell("6.3.4.4.2", step.Audience(m.listening))
}
