package mcpt

import (
	"iter"

	"github.com/pion/rtcp"
)

// Every message is one RTCP APP packet (8.1.2):
//
//	 0                   1                   2                   3
//	 0 1 2 3 4 5 6 7 8 9 0 1 2 3 4 5 6 7 8 9 0 1 2 3 4 5 6 7 8 9 0 1
//	+---+-+-+-------+---------------+-------------------------------+
//	|V=2|P|a| Type  |      204      |      words after this one     |
//	+---+-+-+-------+---------------+-------------------------------+
//	|                             SSRC                              |
//	+---------------------------------------------------------------+
//	|                            "MCPT"                             |
//	+---------------+---------------+-------------------------------+
//	|   field id    |    length     |  value, padded to a word ...  :
//	+---------------+---------------+-------------------------------+
const (
	appName    = "MCPT"
	wordSize   = 4
	nameOffset = 8
	headerSize = 12
	ackBit     = 0x10
)

// RFC 5761 clause 4 keeps these packet types for RTCP, which tells it from RTP.
const (
	firstRTCPType rtcp.PacketType = 192
	lastRTCPType  rtcp.PacketType = 223
)

// Split yields the floor control packets of a datagram (8.1.1), ready for
// Unmarshal. They alias the datagram.
//
// Other RTCP packets, such as reports, are passed over. An APP packet of
// another name yields an error and the walk goes on. Broken framing, which
// includes an empty datagram, yields an error and ends it.
func Split(datagram []byte) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) { split(datagram, yield) }
}

// split walks the headers itself because rtcp.Unmarshal gives up a whole
// datagram for one bad packet.
func split(datagram []byte, yield func([]byte, error) bool) {
	for offset, more := 0, true; more; {
		packet, kind, err := frame(datagram, offset)
		if err != nil {
			yield(nil, err)
			return
		}
		if kind == rtcp.TypeApplicationDefined {
			if err := checkName(packet, offset); err != nil {
				more = yield(nil, err)
			} else {
				more = yield(packet, nil)
			}
		}
		offset += len(packet)
		more = more && offset < len(datagram)
	}
}

// frame returns the RTCP packet that starts at offset.
func frame(datagram []byte, offset int) ([]byte, rtcp.PacketType, error) {
	rest := datagram[offset:]
	if len(rest) < wordSize {
		return nil, 0, errorAt(offset, FaultTruncated, "%d octets are too few for an RTCP header", len(rest))
	}
	var header rtcp.Header
	if header.Unmarshal(rest) != nil || header.Type < firstRTCPType || header.Type > lastRTCPType {
		return nil, 0, errorAt(offset, FaultNotRTCP, "no RTCP header starts %02x %02x", rest[0], rest[1])
	}
	size := (int(header.Length) + 1) * wordSize
	if size > len(rest) {
		return nil, 0, errorAt(offset, FaultTruncated, "the packet claims %d octets and has %d", size, len(rest))
	}
	if header.Type == rtcp.TypeApplicationDefined && size < headerSize {
		return nil, 0, errorAt(offset, FaultTruncated, "the APP packet ends before its name")
	}
	return rest[:size:size], header.Type, nil
}

// checkName refuses an APP packet, found at offset, of another protocol.
func checkName(packet []byte, offset int) error {
	if name := packet[nameOffset:headerSize]; string(name) != appName {
		return errorAt(offset+nameOffset, FaultForeignName, "the APP packet is named %q", string(name))
	}
	return nil
}

// unwrap checks that packet is exactly one APP packet named MCPT. The result's
// Data aliases it.
func unwrap(packet []byte) (rtcp.ApplicationDefined, error) {
	var app rtcp.ApplicationDefined
	first, kind, err := frame(packet, 0)
	switch {
	case err != nil:
		return app, err
	case kind != rtcp.TypeApplicationDefined:
		return app, errorAt(1, FaultForeignName, "RTCP packet type %d is not APP", uint8(kind))
	case len(first) < len(packet):
		return app, errorAt(len(first), FaultBadLength, "%d octets follow the packet", len(packet)-len(first))
	}
	if err := checkName(packet, 0); err != nil {
		return app, err
	}
	if err := app.Unmarshal(packet); err != nil {
		// Only the padding count is left to be wrong.
		return app, errorAt(len(packet)-1, FaultBadLength, "%v", err)
	}
	return app, nil
}
