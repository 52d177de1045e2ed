package noncontrolling

import (
	"slices"

	"github.com/floorlog/floorlog/engine/internal/step"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// receiveFromRadio is the floor participant interface's side of 6.5.5.3 and 6.5.5.4.
func (m Machine) receiveFromRadio(in *step.Inbound) {
	switch in.Type {
	case mcpt.Request:
		m.radioRequests(in)
	case mcpt.Release:
		m.radioReleases(in)
	case mcpt.PositionRequest:
		m.forward("6.5.4.4", in)
	case mcpt.Ack:
		if in.Acknowledges.Present { // one that names no message only keeps the last hop alive
			m.forward("6.5.4.5", in)
		}
	case mcpt.MediaFlowControl:
		m.ControlFlow(in) // one stream comes from the controlling function, so it is divided here
		m.forward("8.2.16", in)
	case mcpt.QueuedRequests:
		in.User, in.Alias = m.Identity(&in.Sender)
		m.forward("8.2.15", in)
	default:
		m.Discard("6.5.5.1")
	}
}

// radioRequests passes a Request on (6.5.5.3.4). It shows that no Release is coming for a Revoke.
func (m Machine) radioRequests(in *step.Inbound) {
	m.Acknowledge("8.2.2.1", in)
	m.Stop("6.5.5.3.4", in.From.Party(), events.RepeatRevoke)
	m.forwardRequest("6.5.4.2", in.Sender)
}

// forwardRequest sends a request to the controlling function and keeps it in
// the passive queue (6.5.4.2). Only this side knows what the radio negotiated,
// so it applies that here. With no controlling function yet, the request waits.
func (m Machine) forwardRequest(clause events.Clause, r events.Request) {
	member := m.Roster.Find(r.Party.Participant)
	m.Under(clause)
	if member.ReceiveOnly {
		m.Answer(clause, &r, m.Refusal(mcpt.Deny, mcpt.DenyReceiveOnly, 0))
		return
	}
	i := m.Floor.Place(r.Party)
	switch {
	case m.Floor.Talker(r.Party) != nil:
		m.Dequeue(r.Party)
	case !r.Queueing && m.Controller() != nil:
		// It has no place in the passive queue, but its Taken will need its identity and location.
		m.Dequeue(r.Party)
		if len(m.Floor.Held) < events.MaxQueue {
			m.Floor.Held = append(m.Floor.Held, r)
		}
	case i >= 0 && m.Floor.Queue[i].Rank != r.Rank, i < 0 && len(m.Floor.Queue) < events.MaxQueue:
		m.Enqueue(r)
	}

	request := mcpt.Message{Type: mcpt.Request, Priority: mcpt.Some(r.Rank.Priority)}
	request.User, request.Alias = m.Identity(&r)
	step.Locate(&request, r.Locations)
	if bit := step.LevelBit(r.Rank.Level); bit != 0 {
		request.Indicator = mcpt.Some(bit)
	}
	// Field 14 is our addition: with it the controlling function can grant the SSRC that the radio uses anyway.
	if member.Role == events.Radio {
		request.AudioSSRC = mcpt.Some(m.AudioSSRC(member))
	} else if r.OwnSSRC != nil {
		request.AudioSSRC = mcpt.Some(*r.OwnSSRC)
	}
	m.sendUp(clause, &r, request)
}

// unanswered returns the requests that were sent on, and have been neither granted nor denied.
func (m Machine) unanswered() []events.Request { return slices.Concat(m.Floor.Queue, m.Floor.Held) }

// radioReleases ends a radio's burst or request (6.5.4.3, 6.5.5.3.10,
// 6.5.5.4.3). It is answered here if it only answers our own Revoke, or there
// is no controlling function to answer it.
func (m Machine) radioReleases(in *step.Inbound) {
	party := in.Sender.Party
	expected := m.SendsMedia(in.From) && !slices.ContainsFunc(m.unanswered(), func(r events.Request) bool { return r.Party == party })
	if m.SendsMedia(in.From) {
		m.StopUnpermitted("6.5.5.3.10", in.From)
	}
	m.Under("6.5.4.3")
	m.Dequeue(party)
	talked := m.Floor.Talker(party) != nil
	if talked {
		m.RemoveTalker("6.5.5.4.3", party)
	}
	switch {
	case !expected && m.Controller() != nil:
		m.forward("6.5.4.3", in)
	case talked:
		m.Acknowledge("6.5.5.3.10", in)
		m.PromoteLoneOverrider()
		m.Announce("6.5.5.3.10", m.Silent, nil)
	default:
		m.Acknowledge("6.5.5.3.10", in)
		m.AnnounceTo("6.5.5.3.10", &in.Sender)
	}
}

// forward passes a radio's message on with its fields, less any that would betray a private user.
func (m Machine) forward(clause events.Clause, in *step.Inbound) {
	if m.Controller() == nil {
		m.Acknowledge("8.2.2.1", in)
		m.Discard("6.5.5.1")
		return
	}
	message := in.Message
	if in.From.Privacy {
		message.User = ""
		message.Alias = ""
	}
	m.sendUp(clause, &in.Sender, message)
}

// sendUp sends a message to the controlling function, with the sender's reference added to its track.
func (m Machine) sendUp(clause events.Clause, sender *events.Request, message mcpt.Message) {
	if controller := m.Controller(); controller != nil {
		message.Track = m.Roster.Find(sender.Party.Participant).ExtendTrack(sender.Track)
		m.SendTo(clause, controller.ID, message)
	}
}
