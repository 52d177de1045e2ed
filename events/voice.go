package events

import "strings"

// Codec names a coding of voice as an a=rtpmap line does, in capitals, such as
// "PCMU/8000". Options that change the layout of a packet follow, as in
// "AMR-WB/16000;octet-align=1". Two radios understand each other if their codecs are equal.
type Codec string

// AMRWB is AMR-WB in its bandwidth-efficient packing, which every MCPTT client has.
const AMRWB Codec = "AMR-WB/16000"

// IsAMR reports whether the codec is one of RFC 4867, which have two packings.
func (c Codec) IsAMR() bool {
	return strings.HasPrefix(string(c), "AMR/") || strings.HasPrefix(string(c), "AMR-WB/")
}

// String names the codec for people, with its packing if it has two. It is safe to print.
func (c Codec) String() string {
	name, options, _ := strings.Cut(string(c), ";")
	switch {
	case !c.IsAMR():
		return Quote(c)
	case options == "":
		return Quote(name) + " (bandwidth-efficient)"
	case options == "octet-align=1":
		return Quote(name) + " (octet-aligned)"
	}
	return Quote(name) + " (octet-aligned, " + Quote(options) + ")"
}

// PayloadType is the number that stands for a codec in RTP packets (RFC 3550 5.1).
type PayloadType uint8

// ClashesWithRTCP reports whether an RTP packet of this type cannot be told from RTCP (RFC 5761 section 4).
func (t PayloadType) ClashesWithRTCP() bool { return 64 <= t && t <= 95 }

// VoiceFormat is how voice travels between the server and one participant.
type VoiceFormat struct {
	Codec Codec `cbor:"1,keyasint" json:"codec"`

	// Each side's SDP gives the number that it wants to receive (RFC 3264 5.1).
	// The two differ only if a radio answered the server's offer with its own.
	ToRadio   PayloadType `cbor:"2,keyasint" json:"to_radio"`
	FromRadio PayloadType `cbor:"3,keyasint" json:"from_radio"`

	// SRTP voice is authenticated end to end, so its payload type cannot be changed.
	SRTP bool `cbor:"4,keyasint,omitempty" json:"srtp,omitempty"`
}

// Relabel returns the payload type under which a listener gets a packet that a
// talker with this format sent. A type that is not known to mean the same codec
// on both sides stays as it is.
func (f VoiceFormat) Relabel(sent PayloadType, listener VoiceFormat) PayloadType {
	known := f.Codec != "" && (sent == f.FromRadio || sent == f.ToRadio)
	if !known || f.SRTP || listener.SRTP || listener.Codec != f.Codec {
		return sent
	}
	return listener.ToRadio
}

// Direction says which way voice flows, as its owner's SDP puts it (RFC 3264 5.1).
type Direction string

// The directions.
const (
	SendRecv Direction = ""
	SendOnly Direction = "sendonly"
	RecvOnly Direction = "recvonly"
	Paused   Direction = "inactive"
)

// Sends reports whether the direction's owner sends voice.
func (d Direction) Sends() bool { return d == SendRecv || d == SendOnly }

// Receives reports whether the direction's owner takes voice.
func (d Direction) Receives() bool { return d == SendRecv || d == RecvOnly }

// Format returns what the participant's SDP settled about its voice. It is zero if there was no SDP.
func (p *Participant) Format() VoiceFormat {
	if p.Offer == nil {
		return VoiceFormat{}
	}
	return p.Offer.Format
}

// Direction returns which way the participant's voice flows.
func (p *Participant) Direction() Direction {
	if p.Offer == nil {
		return SendRecv
	}
	return p.Offer.Direction
}
