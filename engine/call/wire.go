package call

import (
	"encoding/binary"
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// Where a floor message has its header SSRC (8.1.2).
const (
	ssrcStart = 4
	ssrcEnd   = 8
)

// Wire returns a logged message as this member must get it: plain if it is,
// in its own field numbering, and under its header SSRC.
func (m *Member) Wire(packet events.Packet) events.Packet {
	if m.Plain || m.Learnt.Numbering != mcpt.CurrentNumbering {
		packet = m.recode(packet)
	}
	if len(packet) < ssrcEnd {
		return packet
	}
	logged := mcpt.SSRC(binary.BigEndian.Uint32(packet[ssrcStart:]))
	if own := m.headerSSRC(logged); own != logged {
		packet = slices.Clone(packet)
		binary.BigEndian.PutUint32(packet[ssrcStart:], uint32(own))
	}
	return packet
}

func (m *Member) recode(packet events.Packet) events.Packet {
	message, err := mcpt.Unmarshal(packet)
	if err != nil {
		return packet
	}
	if m.Plain {
		message = message.Plain()
	}
	message.Numbering = m.Learnt.Numbering
	recoded, err := message.Marshal()
	if err != nil {
		return packet
	}
	return recoded
}

// headerSSRC returns the SSRC on the member's messages, given the call's own.
func (m *Member) headerSSRC(call mcpt.SSRC) mcpt.SSRC {
	switch {
	case m.Offer != nil && m.Offer.ToRadio != nil:
		return *m.Offer.ToRadio // 4.3.3.1
	case m.IsPaired() && m.SRTCP == nil:
		return m.OwnPairSSRC(call) // a protected link is told apart by its key
	case m.Plain && m.SRTCP != nil:
		// Its messages differ from those of another member who may have the same
		// key. They go under the same indices, so they need an SSRC of their own.
		return call ^ 1
	}
	return call
}
