package control

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/sdp"
	"github.com/floorlog/floorlog/gateway/api"
)

// This file answers a radio's SDP offer. The server's own offers are in invitation.go.

// given is a key of a request, and whether it was given.
type given struct {
	key string
	set bool
}

// refuseBeside refuses the keys that SDP, under another key, stands in place of.
func refuseBeside(key string, others ...given) error {
	for _, other := range others {
		if other.set {
			return invalid(other.key, fmt.Sprintf("cannot be given along with %q, which says it", key))
		}
	}
	return nil
}

// readSDP parses the SDP under a key, if there is any.
func readSDP(key, text string, parse func(string) (*sdp.Offer, error), replaced ...given) (description *sdp.Offer, err error) {
	if text == "" {
		return description, nil
	}
	if err := refuseBeside(key, replaced...); err != nil {
		return nil, err
	}
	description, err = parse(text)
	if err != nil {
		return nil, &events.InvalidError{Key: key, Problem: err}
	}
	return description, nil
}

// negotiate settles a participant's settings from its offer, if it made one (14.3).
func (a *admission) negotiate(state *call.State, p *events.Participant) error {
	o := a.offer
	if o == nil {
		return nil
	}
	format, err := chooseFormat(o.Formats(), state.Format(p.ID), p.Format())
	if err != nil {
		return fmt.Errorf("sdp: %w", err)
	}
	last := cmp.Or(p.Offer, &events.Offer{PriorityCap: p.MaxPriority})
	p.Offer = &events.Offer{Version: last.Version + 1, PriorityCap: last.PriorityCap, Format: format, Answer: last.Answer}
	if err := a.describe(p, "sdp", o, cmp.Or(last.FromRadio, new(a.drawn))); err != nil {
		return err
	}
	if state.Roster.Find(p.ID) == nil {
		p.ImplicitRequest = o.ImplicitRequest
	}

	// Audio cut-in has neither a queue nor priorities (14.1), and a listener has no priority (14.3.3).
	cutIn := state.Config().Mode == events.CutIn
	p.Queueing = o.Queueing && !cutIn
	p.MaxPriority = nil
	if o.Priority.Present && !cutIn && !p.ReceiveOnly {
		p.MaxPriority = new(min(o.Priority.Value, *cmp.Or(last.PriorityCap, &o.Priority.Value)))
	}
	return nil
}

// describe takes in what a radio's offer or answer says of the radio itself: its
// addresses, direction and SSRCs. If it multiplexes, it must send under own.
func (a *admission) describe(p *events.Participant, key string, o *sdp.Offer, own *mcpt.SSRC) error {
	if !o.Floor.Addr().IsUnspecified() {
		p.FloorAddr = o.Floor
	}
	if !o.Media.Addr().IsUnspecified() {
		p.MediaAddr = o.Media
	}
	// A radio on hold may give no address (RFC 3264 8.4). It keeps the ones it had, if it had any.
	host := cmp.Or(p.FloorAddr.Addr(), p.MediaAddr.Addr(), p.NATIP, o.Origin())
	if !host.IsValid() {
		return invalid(key, "neither its c= line nor its o= line gives an address, so floor messages could be sent nowhere")
	}
	p.FloorAddr = cmp.Or(p.FloorAddr, netip.AddrPortFrom(host, o.Floor.Port()))
	p.MediaAddr = cmp.Or(p.MediaAddr, netip.AddrPortFrom(host, o.Media.Port()))

	p.Offer.Direction = o.Direction
	p.Offer.VoiceSSRC = pointer(o.VoiceSSRC)
	if o.FloorSSRC.Present { // 14.3.8, 14.4
		p.Offer.ToRadio = pointer(o.FloorSSRC)
		p.Offer.FromRadio = own
		// A radio that uses its SSRC in another call is granted a different one here (14.3.6).
		if o.VoiceSSRC.Present && a.Gateway.VoiceTaken(a.call, p.ID, p.MediaAddr, o.VoiceSSRC.Value) {
			p.Offer.VoiceSSRC = nil
		}
	}
	return nil
}

// chooseFormat picks from a radio's formats one with the codec that the others
// have settled on. The first radio of a call keeps the codec that it had, or else
// gets bandwidth-efficient AMR-WB, or else the first that it lists.
func chooseFormat(offered []events.VoiceFormat, settled, had events.VoiceFormat) (events.VoiceFormat, error) {
	if len(offered) == 0 {
		return events.VoiceFormat{}, nil
	}
	wanted := []events.VoiceFormat{settled}
	if settled.Codec == "" {
		wanted = []events.VoiceFormat{had, {Codec: events.AMRWB}, offered[0]}
	}
	for _, want := range wanted {
		// Under SRTP only the same payload type will do, so that one is preferred.
		i := slices.IndexFunc(offered, func(f events.VoiceFormat) bool { return f.Codec == want.Codec && f.ToRadio == want.ToRadio })
		if i < 0 {
			i = slices.IndexFunc(offered, func(f events.VoiceFormat) bool { return f.Codec == want.Codec })
		}
		if i >= 0 {
			return offered[i], nil
		}
	}
	return events.VoiceFormat{}, fmt.Errorf("%w: it has %s, and the call uses %v", fold.ErrCodec, codecNames(offered), settled.Codec)
}

func codecNames(formats []events.VoiceFormat) string {
	var names []string
	for _, format := range formats {
		if name := format.Codec.String(); !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return strings.Join(names, ", ")
}

// termsOf returns what the log holds of a member's SDP, so that a retry gets the same text.
func termsOf(m *call.Member, to *api.Admission) sdp.Terms {
	negotiated := cmp.Or(m.Offer, &events.Offer{})
	return sdp.Terms{
		Floor: to.FloorAddr, Media: to.MediaAddr, Session: uint64(m.SpareSSRC), Version: uint64(negotiated.Version),
		Queueing: m.Queueing, Priority: optional(m.MaxPriority), FloorSSRC: optional(negotiated.FromRadio), Format: negotiated.Format,
	}
}

// answerTo writes the answer to a member's offer.
func answerTo(o *sdp.Offer, state *call.State, m *call.Member, to *api.Admission, implicit bool) (string, error) {
	terms := termsOf(m, to)
	terms.ImplicitRequest = implicit
	terms.AudioSSRC = mcpt.Some(state.AudioSSRC(m))
	if t := state.Floor.Talker(m.Party()); t != nil {
		config := state.Config()
		terms.AudioSSRC = mcpt.Some(t.AudioSSRC)
		// Only a first answer grants, and not in these two kinds of call (14.5, 14.3.4, 6.3.4.2.2).
		terms.Granted = implicit && terms.Version == 1 && !config.Temporary && config.Type != events.Ambient
	}
	// A retry may come after a later offer has changed the format.
	if !slices.Contains(o.Formats(), terms.Format) {
		terms.Format, _ = chooseFormat(o.Formats(), terms.Format, terms.Format)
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
