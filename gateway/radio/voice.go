package radio

import (
	"fmt"
	"math/rand/v2"

	"github.com/pion/rtp"

	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events/mcpt"
)

const rtpVersion = 2

// PayloadType is an RTP payload type (RFC 3551).
type PayloadType uint8

// valid leaves out the types that cannot be told from RTCP (RFC 5761 clause 4).
func (p PayloadType) valid() bool { return p < 64 || 96 <= p && p < 128 }

// Samples is time on a codec's RTP clock.
type Samples uint32

// PacketNumber is an RTP sequence number.
type PacketNumber uint16

// Voice is one RTP packet that the radio heard. The receiver owns Payload.
type Voice struct {
	SSRC        mcpt.SSRC
	PayloadType PayloadType
	Number      PacketNumber
	Timestamp   Samples
	Marker      bool // the first packet of a burst
	Payload     []byte
}

// stream numbers the voice that the radio sends.
type stream struct {
	number    PacketNumber
	timestamp Samples
	begun     bool // this burst's first packet has gone
}

// newStream starts from random values, as RFC 3550 5.1 asks.
func newStream() stream {
	return stream{number: PacketNumber(rand.Uint32()), timestamp: Samples(rand.Uint32())}
}

// Voice delivers what the radio hears, until Close. It holds 256 packets; more
// are counted in Status.Dropped, so it need not be read.
func (r *Radio) Voice() <-chan Voice { return r.voice }

// SendVoice sends one RTP packet under the granted Audio SSRC; the caller sets
// the pace. It is ErrNoPermission unless the radio has the floor.
func (r *Radio) SendVoice(payload []byte) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return ErrClosed
	}
	result := r.react(participant.Input{Kind: participant.Speak})
	if !result.voice.Present {
		return fmt.Errorf("%w in '%s'", ErrNoPermission, result.state)
	}
	packet := rtp.Packet{Payload: payload, Header: rtp.Header{
		Version:        rtpVersion,
		Marker:         !r.stream.begun,
		PayloadType:    uint8(r.config.PayloadType),
		SequenceNumber: uint16(r.stream.number),
		Timestamp:      uint32(r.stream.timestamp),
		SSRC:           uint32(result.voice.Value),
	}}
	data, err := packet.Marshal()
	if err == nil {
		_, err = r.media.WriteToUDPAddrPort(data, r.call.Media)
	}
	if err != nil {
		r.dropped.Unsent++
		return fmt.Errorf("radio: sending voice: %w", err)
	}
	r.stream = stream{number: r.stream.number + 1, timestamp: r.stream.timestamp + r.config.PacketSamples, begun: true}
	return nil
}

func (r *Radio) receiveVoice(d datagram) {
	var packet rtp.Packet
	switch {
	case r.call == nil:
		r.dropped.Early++
	case d.from != r.call.Media:
		r.dropped.Foreign++
	case packet.Unmarshal(d.data) != nil || packet.Version != rtpVersion || !PayloadType(packet.PayloadType).valid():
		r.dropped.Malformed++
	case len(packet.Payload) == 0:
		// A keep-alive is not media.
	case r.react(participant.Input{Kind: participant.Media, Source: mcpt.SSRC(packet.SSRC)}).voice.Present:
		r.render(&packet)
	}
}

func (r *Radio) render(packet *rtp.Packet) {
	select {
	case r.voice <- Voice{
		SSRC: mcpt.SSRC(packet.SSRC), PayloadType: PayloadType(packet.PayloadType),
		Number: PacketNumber(packet.SequenceNumber), Timestamp: Samples(packet.Timestamp),
		Marker: packet.Marker, Payload: packet.Payload,
	}:
	default:
		r.dropped.Voice++
	}
}
