package control

import (
	"cmp"
	"net/netip"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/sdp"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/gateway/internal/udp"
)

// offer is a request's SDP offer, or none.
type offer struct{ *sdp.Offer }

// readOffer parses an offer, and refuses the keys that it stands in place of.
func readOffer(text string, floor, media netip.AddrPort, queueing, implicit bool) (offer, error) {
	const replaced = `cannot be given along with "sdp", which says it`
	switch {
	case text == "":
		return offer{}, nil
	case floor.IsValid():
		return offer{}, invalid("floor_addr", replaced)
	case media.IsValid():
		return offer{}, invalid("media_addr", replaced)
	case queueing:
		return offer{}, invalid("queueing", replaced)
	case implicit:
		return offer{}, invalid("implicit_request", replaced)
	}
	parsed, err := sdp.ParseOffer(text)
	if err != nil {
		return offer{}, &events.InvalidError{Key: "sdp", Problem: err}
	}
	return offer{parsed}, nil
}

func (o offer) implicit() bool { return o.Offer != nil && o.ImplicitRequest }

// negotiate settles a participant's settings from the offer, if there is one (14.3).
func (a *admission) negotiate(state *call.State, p *events.Participant) {
	o := a.offer
	if o.Offer == nil {
		return
	}
	last := cmp.Or(p.Offer, &events.Offer{PriorityCap: p.MaxPriority})
	p.Offer = &events.Offer{Version: last.Version + 1, PriorityCap: last.PriorityCap, VoiceSSRC: pointer(o.VoiceSSRC)}
	p.FloorAddr, p.MediaAddr = udp.Plain(o.Floor), udp.Plain(o.Media)
	if state.Roster.Find(p.ID) == nil {
		p.ImplicitRequest = o.ImplicitRequest
	}

	// Audio cut-in has neither a queue nor priorities (14.1), and a listener has no priority (14.3.3).
	cutIn := state.Config().Mode == events.CutIn
	p.Queueing, p.MaxPriority = o.Queueing && !cutIn, nil
	if o.Priority.Present && !cutIn && !p.ReceiveOnly {
		p.MaxPriority = new(min(o.Priority.Value, *cmp.Or(last.PriorityCap, &o.Priority.Value)))
	}

	if o.FloorSSRC.Present { // 14.3.8
		p.Offer.ToRadio = pointer(o.FloorSSRC)
		p.Offer.FromRadio = cmp.Or(last.FromRadio, new(a.drawn))
		// A radio that uses its SSRC in another call is granted a different one here (14.3.6).
		if o.VoiceSSRC.Present && a.Gateway.VoiceTaken(a.call, p.ID, p.MediaAddr, o.VoiceSSRC.Value) {
			p.Offer.VoiceSSRC = nil
		}
	}
}

// answer writes the SDP answer from what the log holds, so that a retry gets the same one.
func (o offer) answer(state *call.State, m *call.Member, to *api.Admission, implicit bool) (string, error) {
	if o.Offer == nil {
		return "", nil
	}
	negotiated := cmp.Or(m.Offer, &events.Offer{})
	terms := sdp.Terms{
		Floor: to.FloorAddr, Media: to.MediaAddr, Session: uint64(m.SpareSSRC), Version: uint64(negotiated.Version),
		Queueing: m.Queueing, Priority: optional(m.MaxPriority), FloorSSRC: optional(negotiated.FromRadio),
		ImplicitRequest: implicit, AudioSSRC: mcpt.Some(state.AudioSSRC(m)),
	}
	if t := state.Floor.Talker(m.Party()); t != nil {
		config := state.Config()
		terms.AudioSSRC = mcpt.Some(t.AudioSSRC)
		// Only a first answer grants, and not in these two kinds of call (14.5, 14.3.4, 6.3.4.2.2).
		terms.Granted = implicit && negotiated.Version == 1 && !config.Temporary && config.Type != events.Ambient
	}
	return o.Answer(terms)
}

func pointer[T mcpt.SSRC | mcpt.Priority](field mcpt.Optional[T]) *T {
	if !field.Present {
		return nil
	}
	return &field.Value
}

func optional[T mcpt.SSRC | mcpt.Priority](value *T) mcpt.Optional[T] {
	if value == nil {
		return mcpt.Optional[T]{}
	}
	return mcpt.Some(*value)
}
