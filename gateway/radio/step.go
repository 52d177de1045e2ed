package radio

import (
	"errors"
	"fmt"
	"time"

	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events/mcpt"
)

// outcome is what an input came to, beyond what step has already carried out.
type outcome struct {
	discarded bool
	state     participant.State        // in which it was discarded
	voice     mcpt.Optional[mcpt.SSRC] // present if voice may be rendered or sent
}

// step runs the machine and carries out its outputs. The caller holds r.mu.
func (r *Radio) step(in participant.Input) (result outcome, err error) {
	for _, out := range r.machine.Step(time.Now(), in) {
		switch out.Kind {
		case participant.Send:
			err = errors.Join(err, r.send(out.Message))
		case participant.StartTimer:
			r.startTimer(out.Timer)
		case participant.StopTimer:
			r.stopTimer(out.Timer.Timer)
		case participant.Notify:
			r.notify(Notice{Kind: NoticeKind(out.Notice), Message: out.Message})
		case participant.Enter:
			r.stream.begun = false
		case participant.Render, participant.Forward:
			result.voice = mcpt.Some(out.SSRC)
		case participant.Discard:
			result.discarded, result.state = true, r.machine.Status().State
		}
	}
	r.wake()
	return result, err
}

// react is step for an input with nobody to hear of a failed send. That is
// counted, and the timers treat it as any other loss.
func (r *Radio) react(in participant.Input) outcome {
	result, _ := r.step(in)
	return result
}

func (r *Radio) send(message *mcpt.Message) error {
	packet, err := message.Marshal()
	if err == nil {
		_, err = r.floor.WriteToUDPAddrPort(packet, r.call.Floor)
	}
	if err != nil {
		r.dropped.Unsent++
		return fmt.Errorf("radio: sending %s: %w", message.Type, err)
	}
	return nil
}

// startTimer leaves it to the machine to spot an expiry that raced with a stop.
func (r *Radio) startTimer(run participant.Running) {
	r.stopTimer(run.Timer)
	var timer *time.Timer
	timer = time.AfterFunc(time.Until(run.Deadline), func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.timers[run.Timer] == timer {
			delete(r.timers, run.Timer)
		}
		r.react(participant.Input{Kind: participant.Expire, Timer: run})
	})
	r.timers[run.Timer] = timer
}

func (r *Radio) stopTimer(name participant.Timer) {
	if timer, running := r.timers[name]; running {
		timer.Stop()
		delete(r.timers, name)
	}
}
