package participant_test

import (
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/datadriven"

	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events/mcpt"
)

var messageTypes = map[string]mcpt.Type{
	"Granted": mcpt.Granted, "Taken": mcpt.Taken, "Deny": mcpt.Deny, "Idle": mcpt.Idle,
	"Revoke": mcpt.Revoke, "Position": mcpt.PositionInfo, "Ack": mcpt.Ack,
	"QueuedRequests": mcpt.QueuedRequests, "ReleaseMultiTalker": mcpt.ReleaseMultiTalker,
}

var indicatorBits = map[string]mcpt.Indicator{
	"normal": mcpt.NormalCall, "broadcast": mcpt.BroadcastCall, "emergency": mcpt.EmergencyCall,
	"dual": mcpt.DualFloor, "multi": mcpt.MultiTalker,
}

// options are the arguments of a transcript's command.
type options struct {
	t    *testing.T
	args []datadriven.CmdArg
}

func (o options) has(key string) bool {
	return slices.ContainsFunc(o.args, func(arg datadriven.CmdArg) bool { return arg.Key == key })
}

func (o options) values(key string) []string {
	for _, arg := range o.args {
		if arg.Key == key {
			return arg.Vals
		}
	}
	return nil
}

func (o options) text(key string) string { return strings.Join(o.values(key), "") }

func (o options) duration(key string) time.Duration {
	d, err := time.ParseDuration(o.text(key))
	if err != nil {
		o.t.Fatal(err)
	}
	return d
}

func numbers[T ~uint8 | ~uint16 | ~uint32](o options, key string) (list []T) {
	for _, text := range o.values(key) {
		n, err := strconv.ParseUint(text, 0, 32)
		if err != nil {
			o.t.Fatal(err)
		}
		list = append(list, T(n))
	}
	return list
}

func number[T ~uint8 | ~uint16 | ~uint32](o options, key string) mcpt.Optional[T] {
	if list := numbers[T](o, key); list != nil {
		return mcpt.Some(list[0])
	}
	return mcpt.Optional[T]{}
}

// users reads names; "private" is the anonymous URI, and "long" one that nearly fills a list.
func (o options) users(key string) (list []mcpt.URI) {
	expand := strings.NewReplacer("private", "sip:anonymous@anonymous.invalid", "long", strings.Repeat("x", 230))
	for _, name := range o.values(key) {
		list = append(list, mcpt.URI(expand.Replace(name)))
	}
	return list
}

func (o options) indicator() (bits mcpt.Indicator) {
	for _, arg := range o.args {
		bits |= indicatorBits[arg.Key]
	}
	return bits
}

func (o options) message(kind mcpt.Type) mcpt.Message {
	m := mcpt.Message{
		Type: kind, AckRequired: o.has("ack"),
		GrantedParty: mcpt.URI(o.text("by")),
		GrantedUsers: o.users("talkers"),
		AudioSSRCs:   numbers[mcpt.SSRC](o, "ssrcs"),
		AudioSSRC:    number[mcpt.SSRC](o, "ssrc"),
		Sequence:     number[mcpt.Sequence](o, "seq"),
		Cause:        number[mcpt.Cause](o, "cause"),
		Purpose:      number[mcpt.Purpose](o, "purpose"),
		Result:       number[mcpt.CancelResult](o, "result"),
		Indicator:    mcpt.Optional[mcpt.Indicator]{Value: o.indicator(), Present: o.indicator() != 0},
	}
	if o.has("user") {
		m.User = o.users("user")[0]
	}
	if o.has("place") {
		m.QueueInfo = mcpt.Some(mcpt.QueueInfo{Position: number[mcpt.Position](o, "place").Value})
	}
	if o.has("of") {
		m.Acknowledges = number[mcpt.Type](o, "of")
	}
	if o.has("may-not-request") {
		m.MayRequest = mcpt.Some(false)
	}
	return m
}

func (o options) input(kind participant.InputKind) participant.Input {
	in := participant.Input{
		Kind:    kind,
		Request: participant.Request{Priority: number[mcpt.Priority](o, "priority").Value, Type: o.indicator()},
		Source:  number[mcpt.SSRC](o, "from").Value,
		Users:   o.users("users"),
		Call: participant.Call{
			ImplicitRequest: o.has("implicit"), Granted: o.has("granted"), CutIn: o.has("cut-in"),
			AudioSSRC:       number[mcpt.SSRC](o, "ssrc"),
			FloorSSRC:       number[mcpt.SSRC](o, "floor-ssrc"),
			MaxPriority:     number[mcpt.Priority](o, "max-priority"),
			PreemptPriority: number[mcpt.Priority](o, "preempt-priority"),
			Type:            o.indicator(),
			Ambient:         participant.Ambient(o.text("ambient")),
		},
	}
	if o.has("coordinates") {
		in.Locations = append(in.Locations, mcpt.Location{Type: mcpt.LocationCoordinates, Value: []byte{1, 2, 3, 4, 5, 6}})
	}
	if o.has("altitude") {
		in.Locations = append(in.Locations, mcpt.Location{Type: mcpt.LocationAltitude, Value: []byte{0, 9}})
	}
	return in
}
