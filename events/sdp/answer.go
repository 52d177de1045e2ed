package sdp

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	pion "github.com/pion/sdp/v3"

	"github.com/floorlog/floorlog/events/mcpt"
)

// Terms is what the server agrees to. Whatever the offer did not ask for is
// left out of the answer.
type Terms struct {
	Floor, Media     netip.AddrPort // where the radio must send
	Session, Version uint64         // for the o= line

	Queueing        bool                         // mc_queueing
	ImplicitRequest bool                         // mc_implicit_request: it was accepted
	Granted         bool                         // mc_granted: it was also granted
	Priority        mcpt.Optional[mcpt.Priority] // mc_priority; lowered to the offer's
	AudioSSRC       mcpt.Optional[mcpt.SSRC]     // mc_ssrc; sent only with mc_implicit_request
	FloorSSRC       mcpt.Optional[mcpt.SSRC]     // mc_floor_ssrc: for the header of the radio's messages
}

// Answer writes the answer to the offer (14.3). It keeps the offer's media
// lines in order, and rejects all but one for audio and one for floor control.
// The same offer and terms give the same text.
func (o *Offer) Answer(t Terms) (string, error) {
	if o.description == nil {
		return "", errors.New("the offer did not come from ParseOffer")
	}
	if err := checkUnicast(t.Media); err != nil {
		return "", fmt.Errorf("the answer's audio line: %w", err)
	}
	if err := checkUnicast(t.Floor); err != nil {
		return "", fmt.Errorf("the answer's %s line: %w", floorFormat, err)
	}
	c := connection(t.Media.Addr())
	answer := pion.SessionDescription{
		Origin: pion.Origin{
			Username: "-", SessionID: t.Session, SessionVersion: t.Version,
			NetworkType: c.NetworkType, AddressType: c.AddressType, UnicastAddress: c.Address.Address,
		},
		SessionName:           "-",
		ConnectionInformation: c,
		TimeDescriptions:      o.description.TimeDescriptions, // RFC 3264 clause 6
	}
	for _, line := range o.description.MediaDescriptions {
		switch line {
		case o.audio:
			answer.WithMedia(o.answerAudio(t))
		case o.floor:
			answer.WithMedia(o.answerFloor(t))
		default:
			answer.WithMedia(onPort(line.MediaName, 0))
		}
	}
	text, err := answer.Marshal()
	if err != nil {
		return "", fmt.Errorf("writing the answer: %w", err)
	}
	return string(text), nil
}

// answerAudio accepts every format as offered, since the relay passes voice on
// untouched. For the same reason it has no key of its own, and echoes none.
func (o *Offer) answerAudio(t Terms) *pion.MediaDescription {
	line := onPort(o.audio.MediaName, t.Media.Port())
	for _, attribute := range o.audio.Attributes {
		switch attribute.Key {
		case "rtpmap", "fmtp":
			if slices.Contains(line.MediaName.Formats, firstWord(attribute.Value)) {
				line.Attributes = append(line.Attributes, attribute)
			}
		case "ptime", "maxptime":
			line.Attributes = append(line.Attributes, attribute)
		}
	}
	return line.WithPropertyAttribute(o.answerDirection())
}

// mirrored gives the direction that answers each offered one (RFC 3264 clause 6.1).
var mirrored = map[string]string{
	"sendrecv": "sendrecv",
	"sendonly": "recvonly",
	"recvonly": "sendonly",
	"inactive": "inactive",
}

// answerDirection mirrors the audio line's direction, or else the session's.
func (o *Offer) answerDirection() string {
	for _, attribute := range slices.Concat(o.audio.Attributes, o.description.Attributes) {
		if direction, ok := mirrored[attribute.Key]; ok {
			return direction
		}
	}
	return "sendrecv"
}

func (o *Offer) answerFloor(t Terms) *pion.MediaDescription {
	name := pion.MediaName{Media: floorMedia, Protos: []string{floorProto}, Formats: []string{floorFormat}}
	line := onPort(name, t.Floor.Port())
	if plain(t.Floor.Addr()) != plain(t.Media.Addr()) {
		line.ConnectionInformation = connection(t.Floor.Addr())
	}
	if parameters := o.answerParameters(t); len(parameters) > 0 {
		line.WithValueAttribute("fmtp", floorFormat+" "+strings.Join(parameters, ";"))
	}
	return line
}

func onPort(name pion.MediaName, port uint16) *pion.MediaDescription {
	name.Port = pion.RangedPort{Value: int(port)}
	return &pion.MediaDescription{MediaName: name}
}
