package udp

import (
	"encoding/binary"

	"github.com/floorlog/floorlog/events/mcpt"
)

// Voice on a paired link carries the link's SSRC as its last contributing source
// (RFC 3550 5.1). The receiver takes it off again, so SRTP still verifies.
const (
	fixedHeader = 12 // octets before the contributing sources
	sourceSize  = 4
	countMask   = 0x0f // of the first octet: how many of them there are
)

// tag appends a packet to a buffer, with one more contributing source if it has room for one.
func tag(buffer, packet []byte, link mcpt.SSRC) []byte {
	count := int(packet[0] & countMask)
	if count == countMask {
		return append(buffer, packet...)
	}
	end := fixedHeader + count*sourceSize
	buffer = append(buffer, packet[:end]...)
	buffer = binary.BigEndian.AppendUint32(buffer, uint32(link))
	buffer[0]++
	return append(buffer, packet[end:]...)
}

// untag takes the last contributing source out of a packet that has one, in place.
func untag(packet []byte) []byte {
	packet[0]--
	end := fixedHeader + int(packet[0]&countMask)*sourceSize
	copy(packet[sourceSize:], packet[:end])
	return packet[sourceSize:]
}
