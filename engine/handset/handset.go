// Package handset is the fold of one radio's side of a call: it turns the
// events of a radio's journal into decisions, by whichever of the three state
// machines the first event names. A live radio and a replay both run it. It is
// as pure as the machines are.
package handset

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// Rules is the version of a radio's state machines, apart from the server's. It
// rises with every change that makes any event decide differently.
const Rules events.RulesVersion = 2

type machine interface {
	Step(now time.Time, in participant.Input) []participant.Output
	Status() participant.Status
}

// Handset is one radio in one call. The zero value waits for its events.Tuned.
// It is not safe for concurrent use.
type Handset struct {
	tuned   *events.Tuned
	machine machine
	floor   events.Floor
}

// Status returns what the radio believes.
func (h *Handset) Status() participant.Status {
	if h.machine == nil {
		return participant.Status{State: participant.StartStop}
	}
	return h.machine.Status()
}

// Decide folds an event. It returns the decisions to log, and the same as the
// machine gave them, to carry out. The event must not be changed afterwards.
func (h *Handset) Decide(event *events.Event) ([]events.Decision, []participant.Output, error) {
	if event.Tuned != nil {
		return nil, nil, h.tune(event.Tuned)
	}
	if h.machine == nil {
		return nil, nil, errors.New("the radio's configuration must come first")
	}
	in, err := h.input(event)
	if err != nil {
		return nil, nil, err
	}
	outputs := h.machine.Step(event.At.UTC(), in)
	var decisions []events.Decision
	for i := range outputs {
		d, err := h.decision(&outputs[i])
		if err != nil {
			return nil, nil, err
		}
		decisions = append(decisions, d)
	}
	return h.withFloor(event, decisions), outputs, nil
}

// Follow folds a step that is already in the log, and reports whether today's rules decide as was logged.
func (h *Handset) Follow(logged *events.Step) (decided []events.Decision, agreed bool) {
	decided, _, err := h.Decide(&logged.Event)
	return decided, err == nil && events.SameDecisions(decided, logged.Decisions)
}

var inputs = map[events.Action]participant.InputKind{
	events.ActionJoin:         participant.Establish,
	events.ActionLeave:        participant.ReleaseStep1,
	events.ActionClose:        participant.ReleaseStep2,
	events.ActionPress:        participant.Press,
	events.ActionRelease:      participant.Release,
	events.ActionKeepPlace:    participant.KeepPlace,
	events.ActionPosition:     participant.RequestPosition,
	events.ActionCancelQueued: participant.CancelQueued,
	events.ActionStopMedia:    participant.StopMedia,
	events.ActionResumeMedia:  participant.ResumeMedia,
	events.ActionLocate:       participant.Locate,
}

func (h *Handset) input(e *events.Event) (participant.Input, error) {
	switch {
	case e.Control != nil && inputs[e.Control.Action] != "":
		c := e.Control
		return participant.Input{
			Kind: inputs[c.Action], Call: callOf(h.tuned), Request: participant.Request{Priority: c.Priority, Type: c.Type},
			Users: c.Users, Locations: c.Locations,
		}, nil
	case e.Received != nil:
		message, err := mcpt.Unmarshal(e.Received.Packet)
		return participant.Input{Kind: participant.Receive, Message: message}, err
	case e.Voice != nil && e.Voice.Own:
		return participant.Input{Kind: participant.Speak}, nil
	case e.Voice != nil:
		return participant.Input{Kind: participant.Media, Source: e.Voice.SSRC}, nil
	case e.Elapsed != nil:
		timer := participant.Timer{Name: participant.TimerName(e.Elapsed.Name), Source: e.Elapsed.Source}
		run := participant.Running{Timer: timer, Deadline: e.Elapsed.Deadline.UTC(), Count: e.Elapsed.Count}
		return participant.Input{Kind: participant.Expire, Timer: run}, nil
	}
	return participant.Input{}, fmt.Errorf("a radio does not take the event: %v", e)
}

func (h *Handset) decision(out *participant.Output) (events.Decision, error) {
	d := events.Decision{Clause: out.Clause}
	switch out.Kind {
	case participant.Send:
		packet, err := out.Message.Marshal()
		if err != nil {
			return d, fmt.Errorf("encoding %s: %w", out.Message.Type, err)
		}
		d.Send = &events.Send{Packet: packet, Everyone: true}
		if h.tuned.Design == events.OnNetwork {
			d.Send = &events.Send{Packet: packet, To: []events.ParticipantID{events.Server}}
		}
	case participant.StartTimer:
		d.Start = &events.Running{Timer: timerOf(out.Timer.Timer), Deadline: events.At(out.Timer.Deadline), Count: out.Timer.Count}
	case participant.StopTimer:
		d.Stop = new(timerOf(out.Timer.Timer))
	case participant.Enter:
		d.Enter = events.RadioState(out.State)
	case participant.Notify:
		d.Notice = &events.Notice{Kind: NoticeKind(out.Notice)}
	case participant.Render:
		d.Play = true
	case participant.Forward:
		d.Transmit = true
	case participant.Discard:
		d.Discard = true
	}
	return d, nil
}

// NoticeKind returns a notice as the log has it.
func NoticeKind(notice participant.Notice) events.NoticeKind {
	return events.NoticeKind(strings.ReplaceAll(string(notice), " ", "_"))
}

func timerOf(timer participant.Timer) events.Timer {
	logged := events.Timer{Name: events.TimerName(timer.Name)}
	if timer.Source != 0 {
		logged.Party.Participant = events.ParticipantID(timer.Source.String())
	}
	return logged
}
