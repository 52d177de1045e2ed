package fold_test

import (
	"testing"
	"time"

	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// scene returns a script that has played the given lines.
func scene(t *testing.T, lines string) *script {
	t.Helper()
	s := newScript(t)
	s.setScene(lines)
	s.flush()
	return s
}

func (s *script) packet(message mcpt.Message) events.Packet {
	packet, err := message.Marshal()
	s.must(err)
	return packet
}

func (s *script) requestBy(name string) events.Event {
	return events.Event{At: s.now, Message: &events.Message{
		From: events.ParticipantID(name), Source: s.cast.address(name, 5001),
		Packet: s.packet(mcpt.Message{Type: mcpt.Request, SSRC: s.cast.ssrc(name)}),
	}}
}

func (s *script) grantTo(name string) *events.Floor {
	return &events.Floor{State: events.FloorTaken, Talkers: []events.Talker{
		{Request: events.Request{Party: s.cast.party(name)}, AudioSSRC: s.cast.ssrc(name), Since: s.now},
	}}
}

// follow folds a logged step that today's rules would decide otherwise.
func (s *script) follow(event events.Event, logged ...events.Decision) (today []events.Decision) {
	s.t.Helper()
	snapshot := s.decode(s.encode(s.state))
	next, today, agreed := fold.Follow(s.state, &events.Step{Event: event, Decisions: logged})
	if agreed {
		s.t.Error("Follow agrees with decisions that today's rules do not make")
	}
	s.same("Follow changed the state that it was given", snapshot, s.state)
	s.state = next
	return today
}

func TestFollowAdoptsTheLog(t *testing.T) {
	s := scene(t, "call\njoin ann,ben,cy\nrequest ann")

	// Today ben is denied. The rules that wrote this log let him cut in.
	benT1 := events.Running{
		Timer:    events.Timer{Name: events.EndOfMedia, Party: s.cast.party("ben")},
		Deadline: s.now.Add(events.Duration(9 * time.Second)),
	}
	taken := s.packet(mcpt.Message{Type: mcpt.Taken, GrantedParty: uri("ben"), Sequence: mcpt.Some[mcpt.Sequence](40)})
	today := s.follow(s.requestBy("ben"),
		events.Decision{Stop: &events.Timer{Name: events.EndOfMedia, Party: s.cast.party("ann")}},
		events.Decision{Send: &events.Send{Packet: taken, To: []events.ParticipantID{"ann", "cy"}}},
		events.Decision{Start: &benT1},
		events.Decision{Floor: s.grantTo("ben")},
	)
	s.same("today's decisions", []string{"ben <- Deny cause=1 (another client has permission)"}, each(today, events.Decision.String))
	s.same("the floor", *s.grantTo("ben"), s.state.Floor)
	s.same("the timers", []events.Running{benT1}, s.state.Timers)
	s.same("the sequence number", mcpt.Sequence(40), s.state.Sequence)

	s.play("wait 9s")
	s.same("what follows", "after 9s, T1 of ben expires\nann, ben, cy <- Idle seq=41   6.3.4.3.2\n", s.flush())
}

func TestFollowKeepsNothingThatOnlyTodayDecides(t *testing.T) {
	s := scene(t, "call\njoin ann,ben")
	before := s.state
	s.follow(s.requestBy("ann"), events.Decision{Discard: true})
	s.same("the floor", before.Floor, s.state.Floor)
	s.same("the timers", before.Timers, s.state.Timers)
	s.same("the sequence number", before.Sequence, s.state.Sequence)
}

func TestFollowForgetsATimerThatExpired(t *testing.T) {
	s := scene(t, "call\njoin ann,ben")
	inactivity := s.state.Timers[0]
	s.follow(events.Event{At: inactivity.Deadline, Expired: &inactivity}) // today it would start again
	s.same("the timers", []events.Running(nil), s.state.Timers)
}

func TestFollowAdoptsAnEventThatIsRefusedToday(t *testing.T) {
	s := scene(t, "call\njoin ann,ben")
	event := s.requestBy("ann")
	event.Message.Source = s.cast.address("ann", 9)
	s.same("today's decisions", []events.Decision(nil), s.follow(event, events.Decision{Floor: s.grantTo("ann")}))
	s.same("the floor", *s.grantTo("ann"), s.state.Floor)
}

func TestFollowDropsPartiesThatAreNotMembers(t *testing.T) {
	s := scene(t, "call\njoin ann,ben")
	floor := s.grantTo("zed")
	floor.Queue = []events.Request{{Party: s.cast.party("yan")}, {Party: s.cast.party("ben"), Queueing: true}}
	s.follow(s.requestBy("ann"), events.Decision{Floor: floor})
	s.same("the talkers", []events.Talker(nil), s.state.Floor.Talkers)
	s.same("the queue", floor.Queue[1:], s.state.Floor.Queue)
}
