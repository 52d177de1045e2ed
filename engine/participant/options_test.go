package participant_test

import (
	"strings"

	"github.com/floorlog/floorlog/engine/internal/radiotest"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events/mcpt"
)

// options turn a command's arguments into an on-network radio's inputs.
type options struct{ radiotest.Options }

// users reads names; "private" is the anonymous URI, and "long" one that nearly fills a list.
func (o options) users(key string) (list []mcpt.URI) {
	expand := strings.NewReplacer("private", "sip:anonymous@anonymous.invalid", "long", strings.Repeat("x", 230))
	for _, name := range o.List(key) {
		list = append(list, mcpt.URI(expand.Replace(name)))
	}
	return list
}

func (o options) message(kind mcpt.Type) mcpt.Message {
	m := mcpt.Message{
		Type: kind, AckRequired: o.Has("ack"),
		GrantedParty: mcpt.URI(o.Text("by")),
		GrantedUsers: o.users("talkers"),
		AudioSSRCs:   radiotest.Numbers[mcpt.SSRC](o.Options, "ssrcs"),
		AudioSSRC:    radiotest.Number[mcpt.SSRC](o.Options, "ssrc"),
		Sequence:     radiotest.Number[mcpt.Sequence](o.Options, "seq"),
		Cause:        radiotest.Number[mcpt.Cause](o.Options, "cause"),
		Purpose:      radiotest.Number[mcpt.Purpose](o.Options, "purpose"),
		Result:       radiotest.Number[mcpt.CancelResult](o.Options, "result"),
		Indicator:    o.Indicator(),
	}
	if o.Has("user") {
		m.User = o.users("user")[0]
	}
	if o.Has("place") {
		m.QueueInfo = mcpt.Some(mcpt.QueueInfo{Position: radiotest.Number[mcpt.Position](o.Options, "place").Value})
	}
	if o.Has("of") {
		m.Acknowledges = radiotest.Number[mcpt.Type](o.Options, "of")
	}
	if o.Has("may-not-request") {
		m.MayRequest = mcpt.Some(false)
	}
	return m
}

func (o options) input(kind participant.InputKind) participant.Input {
	in := participant.Input{
		Kind:    kind,
		Request: participant.Request{Priority: radiotest.Number[mcpt.Priority](o.Options, "priority").Value, Type: o.Indicator().Value},
		Source:  radiotest.Number[mcpt.SSRC](o.Options, "from").Value,
		Users:   o.users("users"),
		Call: participant.Call{
			ImplicitRequest: o.Has("implicit"), Granted: o.Has("granted"), CutIn: o.Has("cut-in"),
			AudioSSRC:       radiotest.Number[mcpt.SSRC](o.Options, "ssrc"),
			FloorSSRC:       radiotest.Number[mcpt.SSRC](o.Options, "floor-ssrc"),
			MaxPriority:     radiotest.Number[mcpt.Priority](o.Options, "max-priority"),
			PreemptPriority: radiotest.Number[mcpt.Priority](o.Options, "preempt-priority"),
			Type:            o.Indicator().Value,
			Ambient:         participant.Ambient(o.Text("ambient")),
		},
	}
	if o.Has("coordinates") {
		in.Locations = append(in.Locations, mcpt.Location{Type: mcpt.LocationCoordinates, Value: []byte{1, 2, 3, 4, 5, 6}})
	}
	if o.Has("altitude") {
		in.Locations = append(in.Locations, mcpt.Location{Type: mcpt.LocationAltitude, Value: []byte{0, 9}})
	}
	return in
}
