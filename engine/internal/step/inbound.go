package step

import (
	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// maxLocations covers coordinates with an altitude, the most that 6.2.4.3.5 sends.
const maxLocations = 2

// Inbound is a floor message from a member.
type Inbound struct {
	mcpt.Message
	From *call.Member

	// Sender is who sent it, as the request that the message would make.
	Sender events.Request
}

// Read works out who is behind a member's message, and how it ranks.
func (s *Step) Read(from *call.Member, message mcpt.Message) *Inbound {
	in := &Inbound{Message: message, From: from}
	in.Sender = events.Request{
		Party: from.Party(), Queueing: from.Queueing, Track: message.Track,
		Alias: message.Alias, Locations: Locations(&message),
	}
	if from.Role == events.NonControlling && message.Track != nil {
		in.Sender.Party.Path = events.PathOf(message.Track)
		in.Sender.Queueing = message.Track.Queueing
		in.Sender.User = message.User
		if message.AudioSSRC.Present {
			in.Sender.OwnSSRC = new(message.AudioSSRC.Value)
		}
	}
	s.Grade(&in.Sender, message.Priority.Value, bitLevel(message.Indicator.Value))
	return in
}

// Implicit returns the Request that signalling made on a radio's behalf.
func (s *Step) Implicit(from *call.Member, priority mcpt.Priority) *Inbound {
	return s.Read(from, mcpt.Message{Type: mcpt.Request, Priority: mcpt.Some(priority)})
}

// Locations returns the location that a message gives for one user.
func Locations(message *mcpt.Message) []mcpt.Location {
	if n := len(message.Locations); n > 0 {
		return message.Locations[:min(n, maxLocations)]
	}
	if message.Location.Value.Type != mcpt.LocationNotProvided {
		return []mcpt.Location{message.Location.Value}
	}
	return nil
}

// Acknowledge sends the Ack that a message asks for, if it does (8.2.2.1).
func (s *Step) Acknowledge(clause events.Clause, in *Inbound) {
	if !in.AckRequired || in.Type == mcpt.Ack {
		return
	}
	source := mcpt.FromControlling
	if s.Role == events.NonControlling {
		source = mcpt.FromNonControlling
	}
	s.Answer(clause, &in.Sender, mcpt.Message{Type: mcpt.Ack, Source: mcpt.Some(source), Acknowledges: mcpt.Some(in.Type)})
}

// ControlFlow stops or resumes a radio's voice, and reports whether the message said which.
func (s *Step) ControlFlow(in *Inbound) bool {
	if in.MediaFlow.Present && in.From.Role == events.Radio {
		s.Edit(in.From.ID, func(m *call.Member) { m.Muted = in.MediaFlow.Value&mcpt.ResumeMedia == 0 })
	}
	return in.MediaFlow.Present
}
