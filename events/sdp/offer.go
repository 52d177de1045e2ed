// Package sdp reads a radio's SDP offer and writes the answer (TS 24.380
// clauses 4.3.3, 12 and 14). It decides nothing: the caller chooses the terms,
// and this package keeps them within what was offered.
package sdp

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	pion "github.com/pion/sdp/v3"

	"github.com/floorlog/floorlog/events/mcpt"
)

// The media line of the floor control channel (table 4.3.3.1-1).
const (
	floorMedia  = "application"
	floorProto  = "udp"
	floorFormat = "MCPTT"
)

// Offer is what a radio asks for.
type Offer struct {
	Floor, Media netip.AddrPort // where the radio listens

	Queueing        bool                         // mc_queueing
	ImplicitRequest bool                         // mc_implicit_request
	Granted         bool                         // mc_granted: it can take a grant from the answer
	Priority        mcpt.Optional[mcpt.Priority] // mc_priority
	VoiceSSRC       mcpt.Optional[mcpt.SSRC]     // a=ssrc on the audio line
	FloorSSRC       mcpt.Optional[mcpt.SSRC]     // mc_floor_ssrc: for the header of messages sent to it

	description  *pion.SessionDescription
	audio, floor *pion.MediaDescription // the lines to accept
}

// ParseOffer reads an offer, which must have a usable audio line and a usable
// MCPTT line. An error names the cause in words fit for the offer's sender.
func ParseOffer(text string) (*Offer, error) {
	description, err := parseDescription(text)
	if err != nil {
		return nil, err
	}
	o := &Offer{description: description}
	if o.audio, o.Media, err = o.firstUsable("audio", isAudio, checkAudio); err != nil {
		return nil, err
	}
	if o.floor, o.Floor, err = o.firstUsable(floorFormat, isFloor, checkFloor); err != nil {
		return nil, err
	}
	if err := o.readVoiceSSRC(); err != nil {
		return nil, err
	}
	if err := o.readParameters(); err != nil {
		return nil, err
	}
	return o, nil
}

// firstUsable finds the first line of a kind that can be served, and where it
// listens. Failing that, it says what is wrong with the first line of the kind.
func (o *Offer) firstUsable(
	kind string, is func(pion.MediaName) bool, check func(pion.MediaName) error,
) (*pion.MediaDescription, netip.AddrPort, error) {
	var cause error
	for _, line := range o.description.MediaDescriptions {
		if !is(line.MediaName) {
			continue
		}
		addr, err := listensOn(o.description, line)
		if err == nil {
			err = check(line.MediaName)
		}
		if err == nil {
			return line, addr, nil
		}
		if cause == nil {
			cause = fmt.Errorf("the offer's %s line: %w", kind, err)
		}
	}
	if cause == nil {
		cause = fmt.Errorf("the offer has no %s line", kind)
	}
	return nil, netip.AddrPort{}, cause
}

func isAudio(name pion.MediaName) bool { return strings.EqualFold(name.Media, "audio") }

func isFloor(name pion.MediaName) bool {
	return strings.EqualFold(name.Media, floorMedia) &&
		slices.ContainsFunc(name.Formats, func(format string) bool { return strings.EqualFold(format, floorFormat) })
}

// audioProtocols include SRTP, which is end to end and relayed as it comes (13.3.2).
var audioProtocols = []string{"RTP/AVP", "RTP/AVPF", "RTP/SAVP", "RTP/SAVPF"}

func checkAudio(name pion.MediaName) error {
	if proto := protocol(name); !slices.Contains(audioProtocols, strings.ToUpper(proto)) {
		return fmt.Errorf("protocol %q is not supported, only %s", proto, strings.Join(audioProtocols, ", "))
	}
	for _, format := range name.Formats {
		if _, err := number[uint8]("payload type", format, 7); err != nil {
			return err
		}
	}
	return nil
}

func checkFloor(name pion.MediaName) error {
	if proto := protocol(name); !strings.EqualFold(proto, floorProto) {
		return fmt.Errorf("protocol %q is not supported, only %s", proto, floorProto)
	}
	return nil
}

func protocol(name pion.MediaName) string { return strings.Join(name.Protos, "/") }

// readVoiceSSRC takes the first source that the audio line declares (RFC 5576).
func (o *Offer) readVoiceSSRC() error {
	for _, attribute := range o.audio.Attributes {
		if attribute.Key == "ssrc" {
			ssrc, err := number[mcpt.SSRC]("a=ssrc", firstWord(attribute.Value), 32)
			o.VoiceSSRC = mcpt.Some(ssrc)
			return err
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
