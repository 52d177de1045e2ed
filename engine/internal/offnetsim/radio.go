package offnetsim

import (
	"time"

	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events/mcpt"
)

// radio carries out a machine's outputs, as a handset would.
type radio struct {
	*world
	identity
	person
	belief

	index       int
	machine     machine
	timers      []*timer
	burst       int // numbers the bursts, so that the voice of an earlier one stops
	receiveOnly bool
	gone        bool
	side        int           // of a partition
	distance    time.Duration // from the middle of the group
}

// timer has one entry on the clock however often it is restarted, since every packet of voice restarts T203.
type timer struct {
	run     participant.Running
	running bool
	booking time.Duration // zero if none
}

func (w *world) switchOn(user mcpt.URI, name string) *radio {
	// The low bits keep SSRCs apart.
	id := identity{name: name, user: user, ssrc: mcpt.SSRC(w.IntN(1<<8)<<8 | len(w.radios))}
	r := &radio{
		world: w, identity: id, index: len(w.radios), machine: w.scenario.newMachine(id),
		distance: w.Between(minLatency, maxLatency),
	}
	w.radios = append(w.radios, r)
	w.history.radios = append(w.history.radios, id)
	return r
}

func (r *radio) switchOff() {
	r.gone = true
	r.history.transitions = append(r.history.transitions, transition{at: r.Now, radio: r.index, kind: vanishes})
}

func (r *radio) establish(originating bool) {
	call := r.scenario.call
	call.ImplicitRequest = originating
	r.receiveOnly = call.Type&mcpt.BroadcastCall != 0 && !originating
	r.wants = originating
	r.step(participant.Input{Kind: participant.Establish, Call: call})
}

func (r *radio) receive(source mcpt.SSRC, packet []byte) {
	if packet == nil {
		r.step(participant.Input{Kind: participant.Media, Source: source})
	} else if message, err := mcpt.Unmarshal(packet); err == nil {
		// checkFormat reports one that does not decode.
		r.step(participant.Input{Kind: participant.Receive, Message: message})
	}
}

func (r *radio) step(in participant.Input) {
	if r.gone || r.history.overflows() {
		return
	}
	outputs := r.machine.Step(dawn.Add(r.Now), in)
	s := transition{at: r.Now, radio: r.index, kind: in.Kind, source: in.Source, outputs: outputs}
	if !s.isVoice() {
		s.input = new(in)
	}
	before := r.belief
	if s.eventful() {
		r.belief = beliefOf(r.machine.Status())
	}
	s.belief = r.belief
	for i := range outputs {
		r.carryOut(&outputs[i], &s)
	}
	r.history.transitions = append(r.history.transitions, s)
	if r.handsOver() && !before.handsOver() {
		r.handOverBegins(r)
	}
	if r.talking && !before.talking {
		r.burst++
		r.speak(r.burst, r.Between(0, r.scenario.voice))
		r.beginTalking()
	}
}

func (r *radio) carryOut(out *participant.Output, s *transition) {
	switch out.Kind {
	case participant.Send:
		packet, _ := out.Message.Marshal() // checkFormat reports one that does not encode
		s.packets = append(s.packets, packet)
		if packet != nil {
			r.broadcast(r, packet)
		}
	case participant.Forward:
		r.broadcast(r, nil)
	case participant.StartTimer:
		t := r.timer(out.Timer.Name)
		t.run = out.Timer
		t.running = true
		r.book(t)
	case participant.StopTimer:
		r.timer(out.Timer.Name).running = false
	case participant.Notify:
		r.told(out.Notice)
	}
}

func (r *radio) speak(burst int, delay time.Duration) {
	r.After(delay, func() {
		if r.talking && r.burst == burst && !r.gone {
			r.step(participant.Input{Kind: participant.Speak})
			r.speak(burst, r.scenario.voice)
		}
	})
}

func (r *radio) timer(name participant.TimerName) *timer {
	for _, t := range r.timers {
		if t.run.Name == name {
			return t
		}
	}
	t := &timer{run: participant.Running{Timer: participant.Timer{Name: name}}}
	r.timers = append(r.timers, t)
	return t
}

// book relies on each timer having one length, so that a restart only ever postpones it.
func (r *radio) book(t *timer) {
	if t.booking != 0 {
		return
	}
	t.booking = t.run.Deadline.Sub(dawn)
	r.After(t.booking-r.Now, func() {
		due := t.run.Deadline.Sub(dawn) == t.booking
		t.booking = 0
		if t.running && due {
			t.running = false
			r.step(participant.Input{Kind: participant.Expire, Timer: t.run})
		} else if t.running {
			r.book(t)
		}
	})
}
