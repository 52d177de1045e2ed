package offnettest

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/datadriven"

	"github.com/floorlog/floorlog/engine/internal/radiotest"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events/mcpt"
)

// bench is one or more machines with a virtual clock, whose timers it keeps from the outputs alone.
type bench struct {
	design Design
	now    time.Time
	radios []*radio
	air    []delivery
	log    strings.Builder
}

type radio struct {
	name    string
	machine Machine
	timers  []participant.Running
	stopped participant.Running
	deaf    bool
}

type delivery struct {
	to    *radio
	input participant.Input
}

func (b *bench) play(t *testing.T, script string, settings []datadriven.CmdArg) {
	for line := range strings.SplitSeq(script, ";") {
		command, given := radiotest.Parse(t, line)
		if command == "establish" {
			given.Args = append(given.Args, settings...)
		}
		if command != "" {
			b.do(command, options{given})
		}
	}
}

func (b *bench) do(command string, o options) {
	switch kind, isMessage := radiotest.MessageTypes[command]; {
	case command == "new":
		b.reset(o, []string{"ann"}, cmp.Or(o.Text("in"), "silence"))
	case command == "call":
		b.reset(o, o.List("of"), "start-stop")
	case isMessage:
		b.step(o.T, b.pick(o), participant.Input{Kind: participant.Receive, Message: o.message(kind)})
	case command == "wait":
		b.wait(o.T, o.Duration("for"))
	case command == "deafen", command == "restore":
		b.pick(o).deaf = command == "deafen"
	case command == "expire-stopped":
		b.step(o.T, b.pick(o), participant.Input{Kind: participant.Expire, Timer: b.pick(o).stopped})
	case command == "status":
		b.log.WriteString(radiotest.DescribeStatus(b.pick(o).machine.Status()))
	default:
		b.step(o.T, b.pick(o), o.input(command))
	}
}

func (b *bench) pick(o options) *radio {
	name := cmp.Or(o.Text("who"), "ann")
	i := slices.IndexFunc(b.radios, func(r *radio) bool { return r.name == name })
	if i < 0 {
		o.T.Fatalf("%s is not in the call", name)
	}
	return b.radios[i]
}

func (b *bench) reset(o options, names []string, route string) {
	b.radios = nil
	for _, name := range names {
		b.radios = append(b.radios, &radio{name: name, machine: b.design.New(mcpt.URI(name), o.ssrc(name), o.group())})
	}
	script, known := b.design.Routes[route]
	if !known {
		o.T.Fatalf("no route to %q", route)
	}
	b.play(o.T, script, o.Args)
	if len(names) > 1 {
		for _, r := range b.radios {
			b.step(o.T, r, o.input("establish"))
		}
	}
	b.log.Reset()
}

func (b *bench) wait(t *testing.T, length time.Duration) {
	end := b.now.Add(length)
	for {
		var owner *radio
		next := participant.Running{Deadline: end.Add(1)}
		for _, r := range b.radios {
			for _, run := range r.timers {
				if run.Deadline.Before(next.Deadline) {
					owner = r
					next = run
				}
			}
		}
		if owner == nil {
			b.now = end
			return
		}
		b.now = next.Deadline
		owner.forget(next.Timer)
		b.step(t, owner, participant.Input{Kind: participant.Expire, Timer: next})
	}
}

func (r *radio) forget(timer participant.Timer) {
	r.timers = slices.DeleteFunc(r.timers, func(run participant.Running) bool { return run.Timer == timer })
}

// step applies an input, and then whatever the radios send each other because of it.
func (b *bench) step(t *testing.T, r *radio, in participant.Input) {
	for b.air = append(b.air, delivery{r, in}); len(b.air) > 0; b.air = b.air[1:] {
		to := b.air[0].to
		for _, out := range to.machine.Step(b.now, b.air[0].input) {
			b.carryOut(t, to, out)
			b.record(to, out)
		}
	}
}

func (b *bench) carryOut(t *testing.T, r *radio, out participant.Output) {
	switch out.Kind {
	case participant.StartTimer:
		r.forget(out.Timer.Timer)
		r.timers = append(r.timers, out.Timer)
	case participant.StopTimer:
		r.forget(out.Timer.Timer)
		r.stopped = out.Timer
	case participant.Forward:
		b.broadcast(r, participant.Input{Kind: participant.Media, Source: out.SSRC})
	case participant.Send:
		if out.Message.SSRC != ssrcs[r.name] {
			t.Errorf("%s sent a message headed %s", r.name, out.Message.SSRC)
		}
		b.broadcast(r, participant.Input{Kind: participant.Receive, Message: overTheWire(t, out.Message)})
	}
}

func (b *bench) broadcast(from *radio, in participant.Input) {
	for _, to := range b.radios {
		if to != from && !to.deaf {
			b.air = append(b.air, delivery{to, in})
		}
	}
}

func overTheWire(t *testing.T, message *mcpt.Message) mcpt.Message {
	packet, err := message.Marshal()
	if err != nil {
		t.Fatal(err)
	}
	received, err := mcpt.Unmarshal(packet)
	if err != nil {
		t.Fatal(err)
	}
	return received
}

// record shows every output of a lone radio. In a call it leaves out timers and discards.
func (b *bench) record(r *radio, out participant.Output) {
	switch {
	case len(b.radios) == 1:
		fmt.Fprintf(&b.log, "%-11s %s\n", out.Clause, radiotest.Describe(out, b.now))
	case out.Kind != participant.StartTimer && out.Kind != participant.StopTimer && out.Kind != participant.Discard:
		fmt.Fprintf(&b.log, "%-3s %-11s %s\n", r.name, out.Clause, radiotest.Describe(out, b.now))
	}
}
