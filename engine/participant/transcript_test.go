package participant_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/datadriven"

	"github.com/floorlog/floorlog/engine/internal/radiotest"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events/mcpt"
)

// TestTranscripts plays testdata/ to a radio called ann, whose SSRC is 0xa.
//
//	new [in=STATE] [options]   a fresh radio, brought silently to a state
//	establish [options]        signalling sets the call up
//	Granted, Taken, ...        a message from the server
//	press, release, ...        an input by its kind, with hyphens for spaces
//	wait for=1s                time passes and timers expire
//	expire-stopped             the timer that was last stopped expires anyway
//	status                     what the radio believes
//
// Run with -rewrite to record new transcripts.
func TestTranscripts(t *testing.T) {
	datadriven.Walk(t, "testdata", func(t *testing.T, path string) {
		var b bench
		datadriven.RunTest(t, path, func(t *testing.T, d *datadriven.TestData) string {
			b.log.Reset()
			b.do(d.Cmd, options{radiotest.Options{T: t, Args: d.CmdArgs}})
			if b.log.Len() == 0 && d.Cmd != "new" {
				return "nothing\n"
			}
			return b.log.String()
		})
	})
}

func TestEveryProcedureHasATranscript(t *testing.T) {
	last := map[string]int{"2": 3, "3": 9, "4": 11, "5": 9, "6": 9, "7": 6, "8": 2, "9": 15}
	void := []string{"6.2.4.4.3", "6.2.4.7.3"}
	for state, n := range last {
		text, err := os.ReadFile(filepath.Join("testdata", "6.2.4."+state))
		if err != nil {
			t.Fatal(err)
		}
		for i := 2; i <= n; i++ {
			clause := fmt.Sprintf("6.2.4.%s.%d", state, i)
			if !slices.Contains(void, clause) && !strings.Contains(string(text), "\n"+clause+" ") {
				t.Errorf("no output under %s", clause)
			}
		}
	}
}

// bench is a machine with a virtual clock, whose timers it keeps from the outputs alone.
type bench struct {
	machine *participant.Machine
	now     time.Time
	timers  []participant.Running
	stopped participant.Running
	log     strings.Builder
}

func (b *bench) do(command string, o options) {
	switch kind, isMessage := radiotest.MessageTypes[command]; {
	case isMessage:
		b.step(participant.Input{Kind: participant.Receive, Message: o.message(kind)})
	case command == "new":
		b.reset(o)
	case command == "wait":
		b.wait(o.Duration("for"))
	case command == "expire-stopped":
		b.step(participant.Input{Kind: participant.Expire, Timer: b.stopped})
	case command == "status":
		b.log.WriteString(radiotest.DescribeStatus(b.machine.Status()))
	default:
		b.step(o.input(participant.InputKind(strings.ReplaceAll(command, "-", " "))))
	}
}

// routes are the commands that lead to each state.
var routes = map[string][]string{
	"":                {"establish"},
	"start-stop":      {},
	"pending-request": {"establish", "press"},
	"permission":      {"establish", "press", "Granted ssrc=0xa1"},
	"overriding":      {"establish", "Taken by=ben ssrc=0xb seq=1", "press priority=255", "Granted ssrc=0xa1 dual"},
	"multi-talker":    {"establish", "press", "Granted ssrc=0xa1 multi"},
	"pending-release": {"establish", "press", "Granted ssrc=0xa1", "release"},
	"queued":          {"establish", "press", "Position place=2"},
	"offered":         {"establish", "press", "Position place=1", "keep-place", "Granted ssrc=0xa1"},
}

func (b *bench) reset(o options) {
	*b = bench{machine: participant.New(participant.Config{
		User: "ann", SSRC: 0xa, Alias: mcpt.URI(o.Text("alias")), AckRelease: o.Has("ack-release"),
	})}
	route, known := routes[o.Text("in")]
	if !known {
		o.T.Fatalf("no route to %q", o.Text("in"))
	}
	for _, line := range route {
		command, given := radiotest.Parse(o.T, line)
		if command == "establish" {
			given = o.Options
		}
		b.do(command, options{given})
	}
	b.log.Reset()
}

func (b *bench) wait(length time.Duration) {
	end := b.now.Add(length)
	for len(b.timers) > 0 {
		next := slices.MinFunc(b.timers, func(x, y participant.Running) int { return x.Deadline.Compare(y.Deadline) })
		if next.Deadline.After(end) {
			break
		}
		b.now = next.Deadline
		b.forget(next.Timer)
		b.step(participant.Input{Kind: participant.Expire, Timer: next})
	}
	b.now = end
}

func (b *bench) forget(timer participant.Timer) {
	b.timers = slices.DeleteFunc(b.timers, func(run participant.Running) bool { return run.Timer == timer })
}

func (b *bench) step(in participant.Input) []participant.Output {
	outputs := b.machine.Step(b.now, in)
	for _, out := range outputs {
		switch out.Kind {
		case participant.StartTimer:
			b.forget(out.Timer.Timer)
			b.timers = append(b.timers, out.Timer)
		case participant.StopTimer:
			b.forget(out.Timer.Timer)
			b.stopped = out.Timer
		}
		fmt.Fprintf(&b.log, "%-11s %s\n", out.Clause, b.describe(out))
	}
	return outputs
}

// describe adds the header's SSRC to a message that is not sent under ann's own.
func (b *bench) describe(out participant.Output) string {
	text := radiotest.Describe(out, b.now)
	if out.Kind == participant.Send && out.Message.SSRC != 0xa {
		text += " from " + out.Message.SSRC.String()
	}
	return text
}
