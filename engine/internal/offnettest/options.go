package offnettest

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/datadriven"

	"github.com/floorlog/floorlog/engine/internal/offnet"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

var ssrcs = map[string]mcpt.SSRC{"al": 0x1, "ann": 0xa, "ben": 0xb, "cy": 0xc, "dee": 0xd}

var messageTypes = map[string]mcpt.Type{
	"Request": mcpt.Request, "Granted": mcpt.Granted, "Taken": mcpt.Taken, "Deny": mcpt.Deny, "Release": mcpt.Release,
	"PositionRequest": mcpt.PositionRequest, "Position": mcpt.PositionInfo, "Idle": mcpt.Idle,
}

var indicatorBits = map[string]mcpt.Indicator{
	"normal": mcpt.NormalCall, "broadcast": mcpt.BroadcastCall, "system": mcpt.SystemCall,
	"emergency": mcpt.EmergencyCall, "peril": mcpt.ImminentPerilCall, "F": mcpt.QueueingSupported,
}

var commands = []participant.InputKind{
	participant.Establish, participant.ReleaseStep1, participant.ReleaseStep2, participant.Press, participant.Release,
	participant.KeepPlace, participant.Speak, participant.RequestPosition, participant.CancelQueued, participant.Media,
}

// options are a command's arguments.
type options struct {
	t    *testing.T
	args []datadriven.CmdArg
}

func (o options) has(key string) bool {
	return slices.ContainsFunc(o.args, func(arg datadriven.CmdArg) bool { return arg.Key == key })
}

func (o options) list(key string) []string {
	for _, arg := range o.args {
		if arg.Key == key {
			return arg.Vals
		}
	}
	return nil
}

func (o options) text(key string) string { return strings.Join(o.list(key), ",") }

func (o options) octet(text string) uint8 {
	n, err := strconv.ParseUint(cmp.Or(text, "0"), 10, 8)
	if err != nil {
		o.t.Fatal(err)
	}
	return uint8(n)
}

func (o options) priority(key string) mcpt.Optional[mcpt.Priority] {
	return mcpt.Optional[mcpt.Priority]{Value: mcpt.Priority(o.octet(o.text(key))), Present: o.has(key)}
}

func (o options) duration(key string) time.Duration {
	d, err := time.ParseDuration(o.text(key))
	if err != nil {
		o.t.Fatal(err)
	}
	return d
}

func (o options) ssrc(name string) mcpt.SSRC {
	ssrc, known := ssrcs[name]
	if !known {
		o.t.Fatalf("nobody is called %q", name)
	}
	return ssrc
}

func (o options) bits() (bits mcpt.Indicator) {
	for _, arg := range o.args {
		bits |= indicatorBits[arg.Key]
	}
	return bits
}

// group reads queueing, limit=N, levels=N and caps=(ben:3).
func (o options) group() offnet.Group {
	group := offnet.Group{
		Queueing: o.has("queueing"), QueueLimit: events.Count(o.octet(o.text("limit"))),
		NumLevelHierarchy: o.priority("levels"), UserPriority: map[mcpt.URI]mcpt.Priority{},
	}
	for _, entry := range o.list("caps") {
		name, priority, _ := strings.Cut(entry, ":")
		group.UserPriority[mcpt.URI(name)] = mcpt.Priority(o.octet(priority))
	}
	return group
}

func (o options) input(command string) participant.Input {
	in := participant.Input{Kind: participant.InputKind(strings.ReplaceAll(command, "-", " "))}
	in.Request.Priority = o.priority("priority").Value
	switch {
	case !slices.Contains(commands, in.Kind):
		o.t.Fatalf("no command %q", command)
	case in.Kind == participant.Establish:
		in.Call = participant.Call{
			ImplicitRequest: o.has("originating"), Private: o.has("private"), Type: o.bits(), MaxPriority: o.priority("max-priority"),
		}
	case in.Kind == participant.Media:
		in.Source = o.ssrc(cmp.Or(o.text("from"), "ben"))
	default:
		in.Request.Type = o.bits()
	}
	return in
}

// message builds one from=NAME and to=NAME, by default from ben to ann. With
// "literal" it has the fields that the letter of 7.2.3.5.4 and 7.2.3.5.7 gives it.
func (o options) message(kind mcpt.Type) mcpt.Message {
	from := cmp.Or(o.text("from"), "ben")
	to := cmp.Or(o.text("to"), "ann")
	m := mcpt.Message{Type: kind, SSRC: o.ssrc(from), User: mcpt.URI(from), Priority: o.priority("priority")}
	m.Indicator = mcpt.Optional[mcpt.Indicator]{Value: o.bits(), Present: o.bits() != 0}
	switch kind {
	case mcpt.Granted:
		m.User = mcpt.URI(to)
		m.AudioSSRC = mcpt.Some(o.ssrc(to))
		m.Queue = o.queue()
		if o.has("literal") {
			m.SSRC = o.ssrc(to)
			m.AudioSSRC = mcpt.Optional[mcpt.SSRC]{}
		}
	case mcpt.Taken:
		m.AudioSSRC = mcpt.Some(m.SSRC)
	case mcpt.Deny:
		m.User = mcpt.URI(to)
		m.Cause = mcpt.Some(mcpt.Cause(max(1, o.octet(o.text("cause")))))
	case mcpt.PositionInfo:
		m.QueuedUser = mcpt.URI(to)
		m.AudioSSRC = mcpt.Some(o.ssrc(to))
		m.QueueInfo = mcpt.Some(mcpt.QueueInfo{Position: mcpt.Position(max(1, o.octet(o.text("place"))))})
		if o.has("literal") {
			m.User = m.QueuedUser
			m.QueuedUser = ""
		}
	}
	if o.has("nameless") {
		m.User = ""
	}
	return overTheWire(o.t, &m)
}

// queue reads queue=(cy:5,dee), in which the numbers are priorities.
func (o options) queue() (queue mcpt.Optional[[]mcpt.QueuedRequest]) {
	queue.Present = o.has("queue")
	for i, entry := range o.list("queue") {
		name, priority, _ := strings.Cut(entry, ":")
		info := mcpt.QueueInfo{Position: mcpt.Position(i + 1), Priority: mcpt.Priority(o.octet(priority))}
		queue.Value = append(queue.Value, mcpt.QueuedRequest{SSRC: o.ssrc(name), User: mcpt.URI(name), Info: info})
	}
	return queue
}
