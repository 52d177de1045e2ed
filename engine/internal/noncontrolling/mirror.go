package noncontrolling

import (
	"slices"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/internal/step"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// floorGranted permits a local radio, and tells the others (6.5.4.6, 6.5.5.3.5).
// The repeat of a Granted goes to that radio alone.
func (m Machine) floorGranted(in *step.Inbound, r events.Request) {
	member := m.Roster.Find(r.Party.Participant)
	for _, asked := range m.unanswered() {
		if asked.Party == r.Party {
			r = asked
		}
	}
	m.Dequeue(r.Party)
	m.Stop("6.5.5.3.5", r.Party, events.RepeatRevoke)
	m.Answer("6.5.4.6", &r, in.Message)

	r.Queueing = false
	r.Overriding = in.Has(mcpt.DualFloor)
	r.Rank.Priority = in.Priority.Value
	if member.Role == events.Radio {
		r.OwnSSRC = new(m.AudioSSRC(member)) // not its own, if that is another radio's too
	}
	t := events.Talker{Request: r, AudioSSRC: in.AudioSSRC.Value, Since: m.Now}
	if !in.AudioSSRC.Present {
		t.AudioSSRC = m.AudioSSRC(member)
	}
	if member.Role == events.Radio && !member.SendsAs(t.AudioSSRC) {
		m.Edit(member.ID, func(member *call.Member) { member.Assigned = new(t.AudioSSRC) })
	}
	if m.repeats(&t) {
		return
	}
	if in.Has(mcpt.MultiTalker) {
		m.addTalker("6.5.4.6", t)
		m.Send("6.5.4.6", step.NotHosting(&t), m.TakenByAll())
		return
	}
	m.showTalker("6.5.4.6", t, m.Taken(&t))
}

// repeats reports whether a grant is one that the group was told of lately.
// After T1 it may be a new one, whose forerunner ended without our hearing of it.
func (m Machine) repeats(t *events.Talker) bool {
	known := m.Floor.Talker(t.Party)
	return known != nil && known.AudioSSRC == t.AudioSSRC && known.Overriding == t.Overriding &&
		m.Now.Sub(known.Since) < m.Config().Timers.T1
}

// floorTaken passes on a Taken for the whole group (6.5.4.9).
func (m Machine) floorTaken(in *step.Inbound) {
	if in.Has(mcpt.MultiTalker) {
		m.takenBySeveral(in)
		return
	}
	t := m.talkerNamed(in.AudioSSRC, in.GrantedParty, in.Alias, in.Has(mcpt.DualFloor))
	if !m.local(&t) {
		t.Locations = step.Locations(&in.Message)
	}
	m.showTalker("6.5.4.9", t, forAll(in))
}

// showTalker makes t the talker, or the overrider beside the talker, and sends the
// Taken to those who hear it. Those who hear only an overrider first get an Idle.
func (m Machine) showTalker(clause events.Clause, t events.Talker, taken mcpt.Message) {
	overrider := m.Floor.Overrider()
	newOverride := t.Overriding && (overrider == nil || overrider.Party != t.Party)
	// The overridden talker never changes during an override, so another plain
	// talker ends it, unless ours lost its claim to that one (6.3.4.8.4).
	overrideStands := !t.Overriding && overrider != nil && overrider.Party != t.Party && overrider.Revoked == 0 &&
		(len(m.Floor.Talkers) == 1 || m.Floor.Talker(t.Party) != nil || m.Floor.Talkers[0].Revoked == mcpt.RevokePreempted)
	m.keepTalkers(clause, func(other *events.Talker) bool {
		return other.Party == t.Party || t.Overriding && !other.Overriding || overrideStands && other.Overriding
	})
	m.addTalker(clause, t)
	if newOverride {
		m.Send(clause, m.HearsOnlyOverrider, m.Message(mcpt.Idle, 0))
	}
	// A plain Taken would tell the overrider that its own burst is over.
	m.Send(clause, m.ListenersOf(&t).And(step.NotHosting(&t)).And(func(member *call.Member) bool {
		return t.Overriding || m.Silent(member)
	}), taken)
}

// takenBySeveral mirrors a multi-talker Taken. A talker missing from the list
// has ended, unless the list had no room for it.
func (m Machine) takenBySeveral(in *step.Inbound) {
	var named []events.Talker
	for i := range max(len(in.AudioSSRCs), len(in.GrantedUsers)) {
		ssrc := mcpt.Optional[mcpt.SSRC]{Value: entry(in.AudioSSRCs, i), Present: i < len(in.AudioSSRCs)}
		named = append(named, m.talkerNamed(ssrc, entry(in.GrantedUsers, i), entry(in.Aliases, i), false))
	}
	if named == nil {
		named = append(named, m.talkerNamed(in.AudioSSRC, in.GrantedParty, in.Alias, false))
	}
	m.keepTalkers("6.5.4.9", func(t *events.Talker) bool {
		user, _ := m.Identity(&t.Request)
		return slices.ContainsFunc(named, func(n events.Talker) bool { return n.Party == t.Party }) ||
			!step.Fits(in.GrantedUsers, step.Listed(user))
	})
	for _, t := range named {
		if m.Floor.Talker(t.Party) == nil {
			m.addTalker("6.5.4.9", t)
		}
	}
	m.Send("6.5.4.9", func(member *call.Member) bool { return len(named) > 1 || m.Silent(member) }, forAll(in))
}

func entry[T mcpt.URI | mcpt.SSRC](list []T, i int) (value T) {
	if i < len(list) {
		return list[i]
	}
	return value
}

// floorIdle passes on an Idle for the whole group (6.5.4.8). During an
// override it ends just one of the two talkers, as the G bit says (6.3.5.5.4).
func (m Machine) floorIdle(in *step.Inbound) {
	overrider := m.Floor.Overrider()
	switch {
	case in.Has(mcpt.DualFloor):
		m.overrideEnded(in, overrider)
	case overrider != nil:
		m.keepTalkers("6.5.4.8", func(t *events.Talker) bool { return t.Overriding })
		m.PromoteLoneOverrider()
		m.Send("6.5.4.8", func(member *call.Member) bool { return !m.HearsOnlyOverrider(member) }, forAll(in))
		m.Announce("6.5.4.8", step.NotHosting(&m.Floor.Talkers[0]), nil)
	default:
		m.keepTalkers("6.5.4.8", func(*events.Talker) bool { return false })
		m.Floor.Queue = nil
		m.Floor.Held = nil
		m.Send("6.5.4.8", step.Everyone, forAll(in))
	}
}

func (m Machine) overrideEnded(in *step.Inbound, overrider *events.Talker) {
	ended := events.Talker{Request: events.Request{Overriding: true}}
	if overrider != nil {
		ended = *overrider
	}
	m.Send("6.5.4.8", m.ListenersOf(&ended), forAll(in))
	m.keepTalkers("6.5.4.8", func(t *events.Talker) bool { return !t.Overriding })
	m.Announce("6.5.4.8", func(member *call.Member) bool {
		return m.HearsOnlyOverrider(member) || member.Party() == ended.Party
	}, nil)
}

// talkerReleased ends the talker that a Release Multi Talker names (6.5.4.17).
func (m Machine) talkerReleased(in *step.Inbound) {
	m.keepTalkers("6.5.4.17", func(t *events.Talker) bool {
		if in.AudioSSRC.Present {
			return !call.Carries(t, in.AudioSSRC.Value)
		}
		user, _ := m.Identity(&t.Request)
		return user != in.User
	})
}

// talkerNamed returns the talker that a Taken names: one already known, or a
// new one elsewhere. Before Release 18 a Taken has no Audio SSRC, which leaves
// the user to go by, and for a private one, the G bit.
func (m Machine) talkerNamed(ssrc mcpt.Optional[mcpt.SSRC], user, alias mcpt.URI, overriding bool) events.Talker {
	if user == step.Anonymous {
		user = ""
	}
	for _, t := range m.Floor.Talkers {
		known, _ := m.Identity(&t.Request)
		if mcpt.Is(ssrc, t.AudioSSRC) && (m.local(&t) || known == user) ||
			!ssrc.Present && known == user && (user != "" || t.Overriding == overriding) {
			t.Overriding = overriding
			return t
		}
	}
	name := ssrc.Value.String()
	switch {
	case ssrc.Present:
	case user != "":
		name = string(user)
	case overriding:
		name = "overrider"
	}
	party := events.Party{Participant: m.Controller().ID, Path: events.Path("/" + name)}
	return events.Talker{
		Request:   events.Request{Party: party, User: user, Alias: alias, Overriding: overriding},
		AudioSSRC: ssrc.Value, Since: m.Now,
	}
}

// addTalker mirrors a talker, in place of any earlier entry for it. The
// overridden talker stands before the overrider, as it does in a controlling call.
func (m Machine) addTalker(clause events.Clause, t events.Talker) {
	m.Under(clause)
	talkers := slices.DeleteFunc(m.Floor.Talkers, func(other events.Talker) bool {
		return other.Party == t.Party || other.AudioSSRC == t.AudioSSRC && t.AudioSSRC != step.Unannounced
	})
	talkers = talkers[max(0, len(talkers)+1-events.MaxTalkers):]
	at := slices.IndexFunc(talkers, func(other events.Talker) bool { return other.Overriding })
	if at < 0 {
		at = len(talkers)
	}
	m.Floor.Talkers = slices.Insert(talkers, at, t)
}

// keepTalkers ends every talker but those that match.
func (m Machine) keepTalkers(clause events.Clause, keep func(*events.Talker) bool) {
	m.Under(clause)
	for _, t := range slices.Clone(m.Floor.Talkers) {
		if !keep(&t) {
			m.RemoveTalker(clause, t.Party)
		}
	}
}

func (m Machine) local(t *events.Talker) bool {
	return m.Roster.Find(t.Party.Participant).Role != events.Controlling
}
