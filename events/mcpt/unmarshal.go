package mcpt

import "encoding/binary"

// Unmarshal decodes exactly one RTCP APP packet; Split finds them in a
// datagram. The message shares no memory with the packet.
//
// Unknown and malformed fields are left out (8.1.4), and of a repeated field
// the first sound one counts. No field is required. The exception is a
// malformed List of Queued Users, which is an error because leaving it out would
// turn the cancelling of some requests into the cancelling of all (8.2.15).
func Unmarshal(packet []byte) (Message, error) {
	app, err := unwrap(packet)
	if err != nil {
		return Message{}, err
	}
	d := decoder{message: Message{
		Type:        Type(app.SubType &^ ackBit),
		AckRequired: app.SubType&ackBit != 0,
		SSRC:        SSRC(app.SSRC),
	}}
	if !d.message.Type.known() {
		return Message{}, errorAt(0, FaultUnknownSubtype, "no message has subtype %d", app.SubType)
	}
	for at := 0; at < len(app.Data); {
		size, err := d.next(app.Data[at:], headerSize+at)
		if err != nil {
			return Message{}, err
		}
		at += padded(size)
	}
	return d.message, nil
}

// decoder fills in a message field by field.
type decoder struct {
	message Message
	seen    fieldSet

	queueSize int      // entries announced; zero outside their run of fields
	inEntry   fieldSet // the fields that the queue's last entry has had
}

// next takes the field that rest starts with, and returns its unpadded size.
func (d *decoder) next(rest []byte, offset int) (int, error) {
	id, numbering := fromWire(rest[0])
	if numbering == Release13Numbering {
		d.message.Numbering = numbering
	}
	if id == fieldQueuedUsers {
		if users, size, ok := readQueuedUsers(rest); ok {
			if d.message.QueuedUsers == nil {
				d.message.QueuedUsers = users
			}
			d.queueSize = 0
			return size, nil
		}
	}
	width := narrow
	if id >= firstLongField {
		width = wide
	}
	value, after, ok := width.cut(rest[1:])
	size := len(rest) - len(after)
	switch {
	case !ok:
		return 0, errorAt(offset, FaultTruncated, "%s runs past the end of the packet", id)
	case id == fieldQueuedUsers:
		return 0, errorAt(offset, FaultBadField, "%s: the count and the lengths disagree", id)
	case id == fieldTrack:
		// A sender may leave the padding inside this value out of its length.
		// The field ends on the same word either way.
		value = rest[2:min(padded(size), len(rest))]
	}
	if id < knownFields && !d.queueEntry(id, value) && !d.seen.has(id) && d.field(id, value) {
		d.seen.add(id)
	}
	return size, nil
}

// field stores a value in the message and reports whether it was sound.
func (d *decoder) field(id fieldID, value []byte) bool {
	m := &d.message
	switch id {
	case fieldCause:
		m.Cause, m.Phrase = readCause(value)
		return m.Cause.Present
	case fieldGrantedParty:
		m.GrantedParty = readURI(value)
		return m.GrantedParty != ""
	case fieldUser:
		m.User = readURI(value)
		return m.User != ""
	case fieldQueuedUser:
		m.QueuedUser = readURI(value)
		return m.QueuedUser != ""
	case fieldAlias:
		m.Alias = readURI(value)
		return m.Alias != ""
	case fieldQueueInfo:
		m.QueueInfo = readQueueInfo(value)
		return m.QueueInfo.Present
	case fieldTrack:
		m.Track = readTrack(value)
		return m.Track != nil
	case fieldSSRC:
		m.AudioSSRC = readSSRC(value)
		return m.AudioSSRC.Present
	case fieldGrantedUsers:
		m.GrantedUsers = readURIs(value, narrow)
		return m.GrantedUsers != nil
	case fieldSSRCs:
		m.AudioSSRCs = readSSRCs(value)
		return m.AudioSSRCs != nil
	case fieldAliases:
		m.Aliases = readURIs(value, narrow)
		return m.Aliases != nil
	case fieldLocation:
		m.Location = readLocation(value)
		return m.Location.Present
	case fieldLocations:
		m.Locations = readLocations(value)
		return m.Locations != nil
	}
	return len(value) == 2 && d.word(id, binary.BigEndian.Uint16(value))
}

// word is field for the values that are two octets long.
func (d *decoder) word(id fieldID, value uint16) bool {
	m, first := &d.message, byte(value>>8)
	switch id {
	case fieldPriority:
		m.Priority = Some(Priority(first))
	case fieldDuration:
		m.Duration = Some(Seconds(value))
	case fieldMayRequest:
		if value > 1 {
			return false // reserved (8.2.3.7)
		}
		m.MayRequest = Some(value == 1)
	case fieldQueueSize:
		m.Queue = Some([]QueuedRequest{})
		d.queueSize = int(value)
	case fieldSequence:
		m.Sequence = Some(Sequence(value))
	case fieldSource:
		m.Source = Some(Source(value))
	case fieldMessageType:
		// Radios copy the subtype with its ack bit, against 8.2.3.14.
		acknowledged := Type(first &^ ackBit)
		if !acknowledged.known() {
			return false
		}
		m.Acknowledges = Some(acknowledged)
	case fieldIndicator:
		m.Indicator = Some(Indicator(value))
	case fieldPurpose:
		m.Purpose = Some(Purpose(value))
	case fieldResult:
		m.Result = Some(CancelResult(value))
	case fieldMediaFlow:
		m.MediaFlow = Some(MediaFlow(first) & ResumeMedia)
	}
	return true
}

// queueEntry gives a field to the queue, if it belongs there. The entries
// follow the Queue Size in one run (8.2.5). Their three fields may come in any
// order, so an id that repeats starts the next entry.
func (d *decoder) queueEntry(id fieldID, value []byte) bool {
	if id != fieldSSRC && id != fieldQueuedUser && id != fieldQueueInfo {
		d.queueSize = 0
	}
	if d.queueSize == 0 {
		return false
	}
	queue := &d.message.Queue.Value
	if len(*queue) == 0 || d.inEntry.has(id) {
		if len(*queue) == d.queueSize {
			d.queueSize = 0
			return false
		}
		*queue = append(*queue, QueuedRequest{})
		d.inEntry = 0
	}
	d.inEntry.add(id)
	entry := &(*queue)[len(*queue)-1]
	switch id {
	case fieldSSRC:
		entry.SSRC = readSSRC(value).Value
	case fieldQueuedUser:
		entry.User = readURI(value)
	case fieldQueueInfo:
		entry.Info = readQueueInfo(value).Value
	}
	return true
}
