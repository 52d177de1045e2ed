package audit_test

import (
	"fmt"
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// radio presses at random, and does not always do as it is told.
type radio struct {
	*server
	events.Participant
	at       host
	dialog   dialog
	own, as  mcpt.SSRC
	present  bool
	talking  int // which spurt it is sending, or 0
	sequence uint16
}

func (s *server) newRadio(name string, at host) *radio {
	r := &radio{server: s, at: at, own: mcpt.SSRC(s.Uint32())}
	r.as = r.own
	r.Participant = events.Participant{
		ID: events.ParticipantID(name), User: mcpt.URI("sip:" + name + "@example.test"), Role: events.Radio,
		FloorAddr: at.floor, MediaAddr: at.media, SpareSSRC: mcpt.SSRC(s.Uint32()),
		Queueing: s.chance(70), ReceiveOnly: s.chance(5), Privacy: s.chance(10), Initiator: len(s.radios) == 0,
		Hears:       []events.Hears{events.HearsBoth, events.HearsBoth, events.HearsOverriding, events.HearsOverridden}[s.IntN(4)],
		MaxPriority: new([]mcpt.Priority{0, 5, 255, 255}[s.IntN(4)]), SSRC: &r.own,
	}
	if s.chance(20) {
		r.Type = "dispatcher"
	}
	s.radios[r.ID] = r
	return r
}

func (r *radio) join() {
	r.ImplicitRequest = r.chance(15)
	r.Upgrade = ""
	if r.present || r.down {
		return
	}
	r.dialogs++
	group := r.decided.Config().Group
	r.dialog = dialog{fmt.Sprintf("%s-%d", r.decided.Config().ID, r.dialogs), string(r.User), string(group), r.at, r.host}
	fmtp := fmt.Sprintf("mc_priority=%d", *r.MaxPriority)
	if r.Queueing {
		fmtp += ";mc_queueing"
	}
	if r.ImplicitRequest {
		fmtp += ";mc_implicit_request"
	}
	r.signals = append(r.signals, r.dialog.invite(r.now, fmtp)...)
	r.present = r.post(events.Event{Joined: &events.Joined{Participant: r.Participant}})
}

func (r *radio) leave() {
	if r.present && len(r.decided.Roster) > 2 && r.post(events.Event{Left: &events.Left{Participant: r.ID, Step: events.StepTwo}}) {
		r.present = false
		r.signals = append(r.signals, r.dialog.bye(r.now))
		r.after(r.between(300*ms, 4000*ms), r.join)
	}
}

func (r *radio) say(messages ...mcpt.Message) {
	var data []byte
	for _, m := range messages {
		m.SSRC = r.own
		data = slices.Concat(data, encode(m))
	}
	r.receive(r.ID, r.at.floor, data, r.put(r.at.floor, r.floor, data, false))
}

func (r *radio) request() mcpt.Message {
	m := mcpt.Message{Type: mcpt.Request, Priority: mcpt.Some([]mcpt.Priority{0, 3, 5, 200, 255}[r.IntN(5)])}
	if r.Upgrade != "" || r.chance(5) {
		m.Indicator = mcpt.Some(mcpt.EmergencyCall)
	}
	return m
}

func (r *radio) release() mcpt.Message {
	if r.chance(90) {
		r.talking = 0
	}
	return mcpt.Message{Type: mcpt.Release, AckRequired: r.chance(50)}
}

func (r *radio) act() {
	r.after(r.between(ms, 2500*ms), r.act)
	switch n := r.IntN(100); {
	case !r.present && r.chance(80):
	case n < 42:
		r.say(r.request())
	case n < 66:
		r.say(r.release())
	case n < 70:
		r.say(r.request(), r.release())
	case n < 73:
		r.say(r.release(), r.request())
	case n < 80:
		r.say(mcpt.Message{Type: mcpt.PositionRequest})
	case n < 85:
		r.talk()
	case n < 89:
		r.leave()
	case n < 91:
		r.say(mcpt.Message{Type: mcpt.QueuedRequests, Purpose: mcpt.Some(mcpt.PurposeCancel)})
	case n < 93:
		r.say(mcpt.Message{Type: mcpt.Ack})
	case n < 95:
		r.restart()
	case n < 97:
		r.Upgrade = events.Emergency
		r.post(events.Event{Updated: &events.Updated{Participant: r.Participant, ImplicitRequest: r.chance(50)}})
	}
}

func (r *radio) hear(packet []byte) {
	switch m, _ := mcpt.Unmarshal(packet); {
	case m.Type == mcpt.Granted && r.talking == 0 && r.chance(85):
		r.as = m.AudioSSRC.Value
		r.talk()
	case m.Type == mcpt.Revoke && r.chance(60):
		r.say(r.release())
	}
}

func (r *radio) talk() {
	r.talking = 1 + r.IntN(1<<30)
	spurt := r.talking
	until := r.now.Add(r.between(20*ms, 5000*ms))
	var next func()
	next = func() {
		if r.talking != spurt {
			return
		}
		if r.now > until {
			r.talking = 0
			if r.chance(70) {
				r.say(r.release())
			}
			return
		}
		r.sequence++
		packet := rtp(r.as, r.sequence, 4)
		r.relay(r.ID, r.at.media, r.as, packet, r.put(r.at.media, r.media, packet, false))
		r.after(20*ms, next)
	}
	next()
}
