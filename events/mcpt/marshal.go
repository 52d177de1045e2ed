package mcpt

import (
	"encoding/binary"
	"fmt"
	"math"

	"github.com/pion/rtcp"
)

// Marshal encodes the message as one RTCP APP packet, with its fields in the
// order of its table in 8.2. Equal messages give equal octets. A value that is
// malformed or too long is an error that names its field. Release13Numbering
// leaves out the fields that it has no id for.
func (m *Message) Marshal() ([]byte, error) {
	if !m.Type.known() {
		return nil, errorAt(0, FaultUnknownSubtype, "no message has subtype %d", uint8(m.Type))
	}
	// Usual messages fit this stack buffer, so only the packet is allocated.
	e := encoder{numbering: m.Numbering}
	fields := e.fields(make([]byte, 0, 512), m)
	if e.err != nil {
		return nil, e.err
	}
	app := rtcp.ApplicationDefined{SubType: uint8(m.Type), SSRC: uint32(m.SSRC), Name: appName, Data: fields}
	if m.AckRequired {
		app.SubType |= ackBit
	}
	packet, err := app.Marshal()
	if err != nil {
		// Every other field is bounded, so only the queue can overflow a packet.
		return nil, errorAt(0, FaultBadLength, "%s: %d entries do not fit in a packet", fieldQueueSize, len(m.Queue.Value))
	}
	return packet, nil
}

// encoder appends fields to a buffer and keeps the first error. The buffer is
// passed along, not stored, so that it can stay on the stack.
type encoder struct {
	numbering Numbering
	err       error

	id    fieldID // the field being written
	start int     // where it starts in the buffer
}

// fields appends every field that is present, in the order of the message's table.
func (e *encoder) fields(b []byte, m *Message) []byte {
	for _, id := range fieldOrders[m.Type] {
		b = e.field(b, id, m)
	}
	return b
}

// field appends one field, if the message has it.
func (e *encoder) field(b []byte, id fieldID, m *Message) []byte {
	switch id {
	case fieldPriority:
		return e.word(b, id, m.Priority.Present, uint16(m.Priority.Value)<<8)
	case fieldDuration:
		return e.word(b, id, m.Duration.Present, uint16(m.Duration.Value))
	case fieldCause:
		return e.cause(b, m.Cause, m.Phrase)
	case fieldQueueInfo:
		return e.queueInfo(b, m.QueueInfo)
	case fieldGrantedParty:
		return e.uri(b, id, m.GrantedParty)
	case fieldMayRequest:
		return e.word(b, id, m.MayRequest.Present, uint16(bit(m.MayRequest.Value)))
	case fieldUser:
		return e.uri(b, id, m.User)
	case fieldQueueSize:
		return e.queue(b, m.Queue)
	case fieldSequence:
		return e.word(b, id, m.Sequence.Present, uint16(m.Sequence.Value))
	case fieldQueuedUser:
		return e.uri(b, id, m.QueuedUser)
	case fieldSource:
		return e.word(b, id, m.Source.Present, uint16(m.Source.Value))
	case fieldTrack:
		return e.track(b, m.Track)
	case fieldMessageType:
		return e.messageType(b, m.Acknowledges)
	case fieldIndicator:
		return e.word(b, id, m.Indicator.Present, uint16(m.Indicator.Value))
	case fieldSSRC:
		return e.ssrc(b, m.AudioSSRC)
	case fieldGrantedUsers:
		return e.uris(b, id, m.GrantedUsers)
	case fieldSSRCs:
		return e.ssrcs(b, m.AudioSSRCs)
	case fieldAlias:
		return e.uri(b, id, m.Alias)
	case fieldAliases:
		return e.uris(b, id, m.Aliases)
	case fieldLocation:
		return e.location(b, m.Location)
	case fieldLocations:
		return e.locations(b, m.Locations)
	case fieldPurpose:
		return e.word(b, id, m.Purpose.Present, uint16(m.Purpose.Value))
	case fieldQueuedUsers:
		return e.uris(b, id, m.QueuedUsers)
	case fieldResult:
		return e.word(b, id, m.Result.Present, uint16(m.Result.Value))
	case fieldMediaFlow:
		return e.mediaFlow(b, m.MediaFlow)
	}
	return b
}

// begin opens a field, leaving room for the id and length that end fills in.
func (e *encoder) begin(b []byte, id fieldID) []byte {
	e.id = id
	e.start = len(b)
	return append(b, 0, 0)
}

// end closes and pads the open field (8.1.3), or takes it back if the numbering
// has no id for it. Its one check also covers the counts and lengths inside the
// value: none can overflow an octet unless the value does.
func (e *encoder) end(b []byte) []byte {
	id, ok := e.id.onWire(e.numbering)
	if !ok {
		return b[:e.start]
	}
	length := len(b) - e.start - 2
	if length > MaxValue {
		e.fail("%d octets where %d fit", length, MaxValue)
	}
	b[e.start] = id
	b[e.start+1] = byte(length)
	return pad(b)
}

// fail blames the open field, unless it is one that will not be sent.
func (e *encoder) fail(format string, args ...any) {
	if _, sent := e.id.onWire(e.numbering); sent && e.err == nil {
		e.err = errorAt(headerSize+e.start, FaultBadField, "%s: %s", e.id, fmt.Sprintf(format, args...))
	}
}

func pad(b []byte) []byte {
	var zeros [wordSize]byte
	return append(b, zeros[:padded(len(b))-len(b)]...)
}

func bit(set bool) byte {
	if set {
		return 1
	}
	return 0
}

// word appends a field whose value is two octets.
func (e *encoder) word(b []byte, id fieldID, present bool, value uint16) []byte {
	if !present {
		return b
	}
	return e.end(binary.BigEndian.AppendUint16(e.begin(b, id), value))
}

// cause appends a Reject Cause (8.2.3.4).
func (e *encoder) cause(b []byte, cause Optional[Cause], phrase string) []byte {
	if !cause.Present && phrase == "" {
		return b
	}
	b = binary.BigEndian.AppendUint16(e.begin(b, fieldCause), uint16(cause.Value))
	if !cause.Present {
		e.fail("a phrase needs a cause")
	}
	return e.end(append(b, phrase...))
}

// queueInfo appends a Queue Info (8.2.3.5).
func (e *encoder) queueInfo(b []byte, info Optional[QueueInfo]) []byte {
	return e.word(b, fieldQueueInfo, info.Present, uint16(info.Value.Position)<<8|uint16(info.Value.Priority))
}

// uri appends a field coded as a User ID (8.2.3.8).
func (e *encoder) uri(b []byte, id fieldID, uri URI) []byte {
	if uri == "" {
		return b
	}
	return e.end(append(e.begin(b, id), uri...))
}

// queue appends a Queue Size and its entries (8.2.5).
func (e *encoder) queue(b []byte, queue Optional[[]QueuedRequest]) []byte {
	if !queue.Present {
		return b
	}
	b = e.word(b, fieldQueueSize, true, uint16(len(queue.Value)))
	if len(queue.Value) > math.MaxUint16 {
		e.fail("%d entries where %d fit", len(queue.Value), math.MaxUint16)
	}
	for _, request := range queue.Value {
		b = e.ssrc(b, Some(request.SSRC))
		// Sent even if empty, so that the receiver keeps the entries apart.
		b = e.end(append(e.begin(b, fieldQueuedUser), request.User...))
		b = e.queueInfo(b, Some(request.Info))
	}
	return b
}

// track appends a Track Info (8.2.3.13). Its length counts the padding after
// the participant type, which lies inside the value.
func (e *encoder) track(b []byte, track *TrackInfo) []byte {
	if track == nil {
		return b
	}
	b = append(e.begin(b, fieldTrack), bit(track.Queueing), byte(len(track.ParticipantType)))
	b = pad(append(b, track.ParticipantType...))
	if len(track.References) == 0 {
		e.fail("no participant reference")
	}
	for _, reference := range track.References {
		b = binary.BigEndian.AppendUint32(b, uint32(reference))
	}
	return e.end(b)
}

// messageType appends a Message Type (8.2.3.14).
func (e *encoder) messageType(b []byte, acknowledged Optional[Type]) []byte {
	b = e.word(b, fieldMessageType, acknowledged.Present, uint16(acknowledged.Value)<<8)
	if acknowledged.Present && !acknowledged.Value.known() {
		e.fail("no message has subtype %d", uint8(acknowledged.Value))
	}
	return b
}

// ssrc appends an SSRC and two spare octets (8.2.3.16).
func (e *encoder) ssrc(b []byte, ssrc Optional[SSRC]) []byte {
	if !ssrc.Present {
		return b
	}
	b = binary.BigEndian.AppendUint32(e.begin(b, fieldSSRC), uint32(ssrc.Value))
	return e.end(append(b, 0, 0))
}

// uris appends a list of URIs (8.2.3.17, 8.2.3.20, 8.2.3.24). The lengths take
// one octet, as 8.1.3 requires, whatever the diagram in 8.2.3.24 suggests.
func (e *encoder) uris(b []byte, id fieldID, uris []URI) []byte {
	if uris == nil {
		return b
	}
	b = append(e.begin(b, id), byte(len(uris)))
	for _, uri := range uris {
		b = append(append(b, byte(len(uri))), uri...)
	}
	return e.end(b)
}

// ssrcs appends a List of SSRCs (8.2.3.18).
func (e *encoder) ssrcs(b []byte, ssrcs []SSRC) []byte {
	if ssrcs == nil {
		return b
	}
	b = append(e.begin(b, fieldSSRCs), byte(len(ssrcs)), 0)
	for _, ssrc := range ssrcs {
		b = binary.BigEndian.AppendUint32(b, uint32(ssrc))
	}
	return e.end(b)
}

// location appends a Location (8.2.3.21).
func (e *encoder) location(b []byte, location Optional[Location]) []byte {
	if !location.Present {
		return b
	}
	return e.end(e.locationValue(e.begin(b, fieldLocation), location.Value))
}

// locations appends a List of Locations (8.2.3.22).
func (e *encoder) locations(b []byte, locations []Location) []byte {
	if locations == nil {
		return b
	}
	b = append(e.begin(b, fieldLocations), byte(len(locations)))
	for _, location := range locations {
		b = e.locationValue(b, location)
	}
	return e.end(b)
}

func (e *encoder) locationValue(b []byte, location Location) []byte {
	if !location.Type.known() {
		e.fail("unknown location type %d", location.Type)
	} else if size := locationSizes[location.Type]; len(location.Value) != size {
		e.fail("location type %d takes %d octets, not %d", location.Type, size, len(location.Value))
	}
	return append(append(b, byte(location.Type)), location.Value...)
}

// mediaFlow appends a Media Flow Control Indicator (8.2.3.26).
func (e *encoder) mediaFlow(b []byte, flow Optional[MediaFlow]) []byte {
	b = e.word(b, fieldMediaFlow, flow.Present, uint16(flow.Value)<<8)
	if flow.Present && flow.Value&^ResumeMedia != 0 {
		e.fail("%#02x sets reserved bits", flow.Value)
	}
	return b
}
