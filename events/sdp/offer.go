// Package sdp reads a radio's SDP and writes the server's, as offer or as
// answer (TS 24.380 clauses 4.3.3, 12 and 14; RFC 3264). It decides nothing:
// the caller chooses the terms, and this package keeps them within what was offered.
//
// It has a reader of its own, since pion/sdp refuses lines that are out of order
// and the standard's own m= line, and cannot say which line is at fault.
package sdp

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// The media line of the floor control channel (table 4.3.3.1-1).
const (
	floorMedia  = "application"
	floorProto  = "udp"
	floorFormat = "MCPTT"
)

// Offer is what a radio asks for, or in an answer, what it agrees to.
type Offer struct {
	// Floor and Media are where the radio listens. A radio on hold may leave
	// either IP address unspecified (RFC 3264 8.4).
	Floor, Media netip.AddrPort

	Queueing        bool                         // mc_queueing
	ImplicitRequest bool                         // mc_implicit_request
	Granted         bool                         // mc_granted: it can take a grant from the answer
	Priority        mcpt.Optional[mcpt.Priority] // mc_priority
	VoiceSSRC       mcpt.Optional[mcpt.SSRC]     // a=ssrc on the audio line
	FloorSSRC       mcpt.Optional[mcpt.SSRC]     // mc_floor_ssrc: for the header of messages sent to it

	// Direction is the radio's own, for voice. One with no address receives none.
	Direction events.Direction

	description  *description
	audio, floor *media // the lines to accept
}

// ParseOffer reads an offer, which must have a usable audio line and a usable
// MCPTT line. An error names the line and the cause, in words fit for the offer's sender.
func ParseOffer(text string) (*Offer, error) { return parse("offer", text) }

// ParseAnswer reads a radio's answer to MakeOffer, by the rules of ParseOffer.
// The caller must discard the parameters that it did not offer (14.4).
func ParseAnswer(text string) (*Offer, error) { return parse("answer", text) }

func parse(what, text string) (*Offer, error) {
	o := new(Offer)
	if err := o.read(text); err != nil {
		return nil, fmt.Errorf("the %s: %w", what, err)
	}
	return o, nil
}

func (o *Offer) read(text string) (err error) {
	o.description, err = parseDescription(text)
	if err != nil {
		return err
	}
	o.audio, o.Media, err = o.firstUsable("audio", isAudio, checkAudio)
	if err != nil {
		return err
	}
	o.floor, o.Floor, err = o.firstUsable(floorFormat, isFloor, checkFloor)
	if err != nil {
		return err
	}
	if err := o.readDirection(); err != nil {
		return err
	}
	if err := o.readVoiceSSRC(); err != nil {
		return err
	}
	return o.readParameters()
}

// Origin returns the address in the o= line. It is invalid unless that is the IP address of one host.
func (o *Offer) Origin() netip.Addr {
	if o.description == nil {
		return netip.Addr{}
	}
	return o.description.origin()
}

// firstUsable finds the first line of a kind that can be served, and where it
// listens. Failing that, it says what is wrong with the first line of the kind.
func (o *Offer) firstUsable(kind string, is func(*media) bool, check func(*media) error) (*media, netip.AddrPort, error) {
	var cause error
	for _, m := range o.description.media {
		if !is(m) {
			continue
		}
		addr, err := o.description.listensOn(m)
		if err == nil {
			err = check(m)
		}
		if err == nil {
			return m, addr, nil
		}
		if cause == nil {
			cause = fmt.Errorf("its %s line cannot be used: %w", kind, err)
		}
	}
	if cause == nil {
		cause = fmt.Errorf("it has no %s line", kind)
	}
	return nil, netip.AddrPort{}, cause
}

func isAudio(m *media) bool { return strings.EqualFold(m.name, "audio") }

func isFloor(m *media) bool {
	return strings.EqualFold(m.name, floorMedia) &&
		slices.ContainsFunc(m.formats, func(format string) bool { return strings.EqualFold(format, floorFormat) })
}

// audioProtocols include SRTP, which is end to end and relayed as it comes (13.3.2).
var audioProtocols = []string{"RTP/AVP", "RTP/AVPF", "RTP/SAVP", "RTP/SAVPF"}

func checkAudio(m *media) error {
	if !slices.Contains(audioProtocols, strings.ToUpper(m.protocol)) {
		return m.blame(fmt.Errorf("protocol %q is not supported, only %s", m.protocol, strings.Join(audioProtocols, ", ")))
	}
	_, err := formatsOf(m)
	return err
}

func checkFloor(m *media) error {
	if !strings.EqualFold(m.protocol, floorProto) {
		return m.blame(fmt.Errorf("protocol %q is not supported, only %s", m.protocol, floorProto))
	}
	return nil
}

// directions are the attributes of RFC 3264 5.1.
var directions = map[string]events.Direction{
	"sendrecv": events.SendRecv,
	"sendonly": events.SendOnly,
	"recvonly": events.RecvOnly,
	"inactive": events.Paused,
}

// readDirection takes the audio line's direction, or else the session's.
func (o *Offer) readDirection() error {
	isDirection := func(l line) bool {
		name, _ := l.attribute()
		_, is := directions[name]
		return is
	}
	l, present, err := o.audio.only(isDirection)
	if !present {
		l, _, err = o.description.session.only(isDirection)
	}
	name, _ := l.attribute()
	o.Direction = directions[name]
	switch {
	case !o.Media.Addr().IsUnspecified():
	case o.Direction.Sends():
		o.Direction = events.SendOnly
	default:
		o.Direction = events.Paused
	}
	return err
}

// readVoiceSSRC takes the first source that the audio line declares (RFC 5576).
func (o *Offer) readVoiceSSRC() error {
	for _, l := range o.audio.section {
		if name, value := l.attribute(); name == "ssrc" {
			first, _ := cutWord(value)
			ssrc, err := number[mcpt.SSRC]("a=ssrc", first, 32)
			o.VoiceSSRC = mcpt.Some(ssrc)
			return l.blame(err)
		}
	}
	return nil
}

// number reads a decimal that must fit in so many bits.
func number[T ~uint8 | ~uint16 | ~uint32](name, text string, bits int) (T, error) {
	n, err := strconv.ParseUint(text, 10, bits)
	if err != nil {
		return 0, fmt.Errorf("%s %q is not a number from 0 to %d", name, text, uint64(1)<<bits-1)
	}
	return T(n), nil
}
