package offnettest

import (
	"cmp"
	"slices"
	"strings"

	"github.com/floorlog/floorlog/engine/internal/offnet"
	"github.com/floorlog/floorlog/engine/internal/radiotest"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

var ssrcs = map[string]mcpt.SSRC{"al": 0x1, "ann": 0xa, "ben": 0xb, "cy": 0xc, "dee": 0xd}

var commands = []participant.InputKind{
	participant.Establish, participant.ReleaseStep1, participant.ReleaseStep2, participant.Press, participant.Release,
	participant.KeepPlace, participant.Speak, participant.RequestPosition, participant.CancelQueued, participant.Media,
}

// options turn a command's arguments into an off-network radio's inputs.
type options struct{ radiotest.Options }

func (o options) ssrc(name string) mcpt.SSRC {
	ssrc, known := ssrcs[name]
	if !known {
		o.T.Fatalf("nobody is called %q", name)
	}
	return ssrc
}

func (o options) priority(key string) mcpt.Optional[mcpt.Priority] {
	return radiotest.Number[mcpt.Priority](o.Options, key)
}

// ranked reads "ben:3" as a name and a priority, which is 0 if it is left out.
func (o options) ranked(entry string) (name string, priority mcpt.Priority) {
	name, number, _ := strings.Cut(entry, ":")
	return name, radiotest.ParseNumber[mcpt.Priority](o.Options, cmp.Or(number, "0"))
}

// group reads queueing, limit=N, levels=N and caps=(ben:3).
func (o options) group() offnet.Group {
	group := offnet.Group{
		Queueing: o.Has("queueing"), QueueLimit: events.Count(radiotest.Number[uint8](o.Options, "limit").Value),
		NumLevelHierarchy: o.priority("levels"), UserPriority: map[mcpt.URI]mcpt.Priority{},
	}
	for _, entry := range o.List("caps") {
		name, priority := o.ranked(entry)
		group.UserPriority[mcpt.URI(name)] = priority
	}
	return group
}

func (o options) input(command string) participant.Input {
	in := participant.Input{Kind: participant.InputKind(strings.ReplaceAll(command, "-", " "))}
	in.Request.Priority = o.priority("priority").Value
	switch {
	case !slices.Contains(commands, in.Kind):
		o.T.Fatalf("no command %q", command)
	case in.Kind == participant.Establish:
		in.Call = participant.Call{
			ImplicitRequest: o.Has("originating"), Private: o.Has("private"), Type: o.Indicator().Value, MaxPriority: o.priority("max-priority"),
		}
	case in.Kind == participant.Media:
		in.Source = o.ssrc(cmp.Or(o.Text("from"), "ben"))
	default:
		in.Request.Type = o.Indicator().Value
	}
	return in
}

// message builds one from=NAME and to=NAME, by default from ben to ann. With
// "literal" it has the fields that the letter of 7.2.3.5.4 and 7.2.3.5.7 gives it.
func (o options) message(kind mcpt.Type) mcpt.Message {
	from := cmp.Or(o.Text("from"), "ben")
	to := cmp.Or(o.Text("to"), "ann")
	m := mcpt.Message{Type: kind, SSRC: o.ssrc(from), User: mcpt.URI(from), Priority: o.priority("priority")}
	m.Indicator = o.Indicator()
	switch kind {
	case mcpt.Granted:
		m.User = mcpt.URI(to)
		m.AudioSSRC = mcpt.Some(o.ssrc(to))
		m.Queue = o.queue()
		if o.Has("literal") {
			m.SSRC = o.ssrc(to)
			m.AudioSSRC = mcpt.Optional[mcpt.SSRC]{}
		}
	case mcpt.Taken:
		m.AudioSSRC = mcpt.Some(m.SSRC)
	case mcpt.Deny:
		m.User = mcpt.URI(to)
		m.Cause = mcpt.Some(max(1, radiotest.Number[mcpt.Cause](o.Options, "cause").Value))
	case mcpt.PositionInfo:
		m.QueuedUser = mcpt.URI(to)
		m.AudioSSRC = mcpt.Some(o.ssrc(to))
		m.QueueInfo = mcpt.Some(mcpt.QueueInfo{Position: max(1, radiotest.Number[mcpt.Position](o.Options, "place").Value)})
		if o.Has("literal") {
			m.User = m.QueuedUser
			m.QueuedUser = ""
		}
	}
	if o.Has("nameless") {
		m.User = ""
	}
	return overTheWire(o.T, &m)
}

// queue reads queue=(cy:5,dee), in which the numbers are priorities.
func (o options) queue() (queue mcpt.Optional[[]mcpt.QueuedRequest]) {
	queue.Present = o.Has("queue")
	for i, entry := range o.List("queue") {
		name, priority := o.ranked(entry)
		info := mcpt.QueueInfo{Position: mcpt.Position(i + 1), Priority: priority}
		queue.Value = append(queue.Value, mcpt.QueuedRequest{SSRC: o.ssrc(name), User: mcpt.URI(name), Info: info})
	}
	return queue
}
