package audit

import (
	"cmp"
	"slices"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// create begins the call in the engine.
func (j *judge) create() (err error) {
	settings := j.settings
	settings.Role, settings.Temporary = events.Controlling, false
	j.blank, _, err = fold.Decide(call.State{}, events.Event{Created: &events.Created{Call: settings}})
	return err
}

// outcome is what the engine does with a radio's message.
type outcome struct {
	answer    mcpt.Optional[mcpt.Message] // the first message to the sender that is not an Ack
	clause    events.Clause               // of that answer
	ackClause events.Clause               // empty if there is no Ack
	revokes   bool
	grantee   *party
}

// listener stands for everybody who neither talks nor waits, so that the cost
// of a message does not grow with the call.
const listener events.ParticipantID = "listener"

// decide runs a message through the engine, on the floor as the captured server has it.
func (j *judge) decide(q *ask) outcome {
	state := j.blank
	state.Created.Call.MaxTalkers = j.settings.MaxTalkers
	state.Roster = call.Roster{{Participant: events.Participant{ID: listener, Role: events.Radio, Hears: events.HearsBoth}}}
	cast := []*party{q.party}
	for _, h := range j.talkers {
		t := events.Talker{Request: j.request(h.party, h.priority), Since: h.Start, Revoked: h.cause}
		t.Overriding = h.overrides
		state.Floor.Talkers, cast = append(state.Floor.Talkers, t), append(cast, h.party)
	}
	for _, w := range j.queue {
		state.Floor.Queue, cast = append(state.Floor.Queue, j.request(w.party, w.priority)), append(cast, w.party)
	}
	for _, p := range cast {
		state.Roster = append(state.Roster, &call.Member{Participant: events.Participant{
			ID: p.ID, User: p.User, Role: events.Radio, Hears: events.HearsBoth, Queueing: p.Queueing,
			MaxPriority: p.MaxPriority, Initiator: p.Initiator, ReceiveOnly: p.ReceiveOnly, Upgrade: p.Upgrade,
		}})
	}
	slices.SortFunc(state.Roster, func(x, y *call.Member) int { return cmp.Compare(x.ID, y.ID) })
	state.Roster = slices.CompactFunc(state.Roster, func(x, y *call.Member) bool { return x.ID == y.ID })
	state.Timers = nil
	if q.party.unpermitted {
		state.Timers = []events.Running{{Timer: events.Timer{Name: events.RepeatRevoke, Party: events.Party{Participant: q.party.ID}}}}
	}

	// A message that the engine refuses calls for nothing.
	next, decisions, _ := fold.Decide(state, events.Event{At: q.at, Message: &events.Message{From: q.party.ID, Packet: q.packet}})
	var out outcome
	for _, d := range decisions {
		if d.Send == nil {
			continue
		}
		m, _ := mcpt.Unmarshal(d.Send.Packet)
		out.revokes = out.revokes || m.Type == mcpt.Revoke
		for member := range next.Roster.Recipients(d.Send) {
			if i, ok := indexOf(member.ID); ok && m.Type == mcpt.Granted && out.grantee == nil {
				out.grantee = j.parties[i]
			}
			switch {
			case member.ID != q.party.ID:
			case m.Type == mcpt.Ack:
				out.ackClause = d.Clause
			case !out.answer.Present:
				out.answer, out.clause = mcpt.Some(m), d.Clause
			}
		}
	}
	return out
}

// request is a party's place on the engine's floor, given the priority that the server gave it.
func (j *judge) request(p *party, priority mcpt.Priority) events.Request {
	r := events.Request{Party: events.Party{Participant: p.ID}, Queueing: p.Queueing}
	if p.MaxPriority != nil {
		r.Rank.Priority = min(priority, *p.MaxPriority)
	}
	switch {
	case p.Upgrade == events.Emergency:
		r.Rank.Level = events.InEmergency
	case p.Upgrade != "":
		r.Rank.Level = events.InPeril
	case r.Rank.Priority >= j.settings.PreemptPriority:
		r.Rank.Level = events.Preemptive
	}
	return r
}
