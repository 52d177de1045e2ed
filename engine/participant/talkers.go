package participant

import (
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// anonymous stands for a private talker where a field must name somebody (RFC 3323).
const anonymous mcpt.URI = "sip:anonymous@anonymous.invalid"

// Talker is somebody who holds the floor, as a Taken told it.
type Talker struct {
	User       mcpt.URI // empty if private
	Alias      mcpt.URI
	SSRC       mcpt.Optional[mcpt.SSRC]
	Overriding bool
}

// talkersIn returns those whom a Taken names, in lists or singly (8.2.9).
func talkersIn(taken *mcpt.Message) []Talker {
	n := min(max(len(taken.GrantedUsers), len(taken.AudioSSRCs)), maxTalkers)
	if n == 0 {
		return []Talker{{
			User: public(taken.GrantedParty), Alias: taken.Alias,
			SSRC: taken.AudioSSRC, Overriding: taken.Has(mcpt.DualFloor),
		}}
	}
	talkers := make([]Talker, n)
	for i := range talkers {
		talkers[i] = Talker{
			User: public(entry(taken.GrantedUsers, i).Value), Alias: entry(taken.Aliases, i).Value,
			SSRC: entry(taken.AudioSSRCs, i),
		}
	}
	return talkers
}

// releaser returns the talker whom a Release Multi Talker names.
func releaser(released *mcpt.Message) Talker {
	return Talker{User: public(released.User), SSRC: released.AudioSSRC}
}

func entry[T mcpt.URI | mcpt.SSRC](list []T, i int) mcpt.Optional[T] {
	if i >= len(list) {
		return mcpt.Optional[T]{}
	}
	return mcpt.Some(list[i])
}

func public(user mcpt.URI) mcpt.URI {
	if user == anonymous {
		return ""
	}
	return user
}

func (t Talker) is(other Talker) bool {
	if t.SSRC.Present && other.SSRC.Present {
		return t.SSRC == other.SSRC
	}
	return t.User != "" && t.User == other.User
}

func (m *Machine) namedIn(taken *mcpt.Message) bool {
	return slices.ContainsFunc(talkersIn(taken), m.isMe)
}

// noteTaken stores who talks, and starts T103 for each one named. A Taken with
// the G bit adds an overrider; any other names everyone who talks.
func (m *Machine) noteTaken(taken *mcpt.Message) {
	m.indicator = taken.Indicator.Value
	m.mayRequest = !mcpt.Is(taken.MayRequest, false)
	named := slices.DeleteFunc(talkersIn(taken), m.isMe)
	m.keepTalkers(func(t Talker) bool { return m.outlasts(t, taken) || slices.ContainsFunc(named, t.is) })
	for _, t := range named {
		if i := slices.IndexFunc(m.talkers, t.is); i >= 0 {
			m.talkers[i].User = t.User
			m.talkers[i].Alias = t.Alias
			m.talkers[i].Overriding = t.Overriding
			m.startEndOfMedia(m.talkers[i].SSRC.Value) // it may be a new burst, after an Idle that was lost
		} else if len(m.talkers) < maxTalkers {
			m.talkers = append(m.talkers, t)
			m.startEndOfMedia(t.SSRC.Value)
		}
	}
}

// noteIdle forgets the overrider if the Idle has the G bit, and otherwise everyone.
func (m *Machine) noteIdle(idle *mcpt.Message) {
	m.indicator = idle.Indicator.Value
	m.keepTalkers(func(t Talker) bool { return m.outlasts(t, idle) })
	m.mayRequest = m.mayRequest || len(m.talkers) == 0
}

// outlasts reports whether a talker goes on talking, because a Taken or Idle is about the other half of a dual floor.
func (m *Machine) outlasts(t Talker, message *mcpt.Message) bool {
	if message.Has(mcpt.DualFloor) {
		return !t.Overriding
	}
	return t.Overriding && m.order.overtaken(message)
}

// keepTalkers forgets all but the talkers that match, and stops T103 for the rest.
func (m *Machine) keepTalkers(keep func(Talker) bool) {
	m.talkers = slices.DeleteFunc(m.talkers, func(t Talker) bool { return !keep(t) })
	m.stopIf(func(timer Timer) bool { return timer.Name == T103 && !m.talksUnder(timer.Source) })
}

func (m *Machine) talksUnder(source mcpt.SSRC) bool {
	return slices.ContainsFunc(m.talkers, func(t Talker) bool { return t.SSRC.Value == source })
}

// floorTaken holds the steps that every state's Floor Taken procedure shares.
func (m *Machine) floorTaken(clause events.Clause, taken *mcpt.Message) {
	m.accept(clause, taken)
	m.notify(FloorTaken, taken)
	m.noteTaken(taken)
}

// floorIdle holds the steps that every state's Floor Idle procedure shares.
func (m *Machine) floorIdle(clause events.Clause, idle *mcpt.Message) {
	m.accept(clause, idle)
	m.notify(FloorIdle, idle)
	m.noteIdle(idle)
}

// talkerReleased holds the steps that every state's Release Multi Talker procedure shares.
func (m *Machine) talkerReleased(clause events.Clause, released *mcpt.Message) {
	m.accept(clause, released)
	m.notify(TalkerReleased, released)
	m.keepTalkers(func(t Talker) bool { return !t.is(releaser(released)) })
}

// render plays an RTP packet and restarts its talker's T103. With one talker, any SSRC
// counts as that talker's: before Release 18 none is announced, or not the one used.
func (m *Machine) render(clause events.Clause, source mcpt.SSRC) {
	m.under(clause)
	m.emit(Output{Kind: Render, SSRC: source})
	if len(m.talkers) == 1 {
		source = m.talkers[0].SSRC.Value
	}
	m.startEndOfMedia(source)
}

// forgetSilent drops the talker whose T103 expired (11.1.1).
func (m *Machine) forgetSilent(source mcpt.SSRC) {
	m.talkers = slices.DeleteFunc(m.talkers, func(t Talker) bool { return t.SSRC.Value == source })
}
