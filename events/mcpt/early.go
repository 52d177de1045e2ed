package mcpt

import (
	"cmp"
	"slices"
	"strings"
)

// This file shapes messages for early parsers, which fail on some that are lawful.

// Anonymous stands for a private talker where a field must name somebody (RFC 3323).
const Anonymous URI = "sip:anonymous@anonymous.invalid"

// Plain returns the message as an early parser can read it. Such a parser drops
// a message that has a field above 14, or one that is not in the message's
// table, or a Floor Indicator on a Deny or a Revoke.
func (m *Message) Plain() Message {
	plain := Message{
		Type: m.Type, AckRequired: m.AckRequired, SSRC: m.SSRC, Numbering: m.Numbering,
		Priority:     ifTabled(m.Type, fieldPriority, m.Priority),
		Duration:     ifTabled(m.Type, fieldDuration, m.Duration),
		Cause:        ifTabled(m.Type, fieldCause, m.Cause),
		Phrase:       ifTabled(m.Type, fieldCause, m.Phrase),
		QueueInfo:    ifTabled(m.Type, fieldQueueInfo, m.QueueInfo),
		GrantedParty: ifTabled(m.Type, fieldGrantedParty, m.GrantedParty),
		MayRequest:   ifTabled(m.Type, fieldMayRequest, m.MayRequest),
		User:         ifTabled(m.Type, fieldUser, m.User),
		Sequence:     ifTabled(m.Type, fieldSequence, m.Sequence),
		QueuedUser:   ifTabled(m.Type, fieldQueuedUser, m.QueuedUser),
		Source:       ifTabled(m.Type, fieldSource, m.Source),
		Track:        ifTabled(m.Type, fieldTrack, m.Track),
		Acknowledges: ifTabled(m.Type, fieldMessageType, m.Acknowledges),
	}
	if m.Type != Deny && m.Type != Revoke {
		plain.Indicator = ifTabled(m.Type, fieldIndicator, m.Indicator)
	}
	if m.Type == Granted || m.Type == Taken {
		plain.AudioSSRC = m.AudioSSRC // in a Queue Position Info it is for off-network use only (8.2.12)
	}
	plain.addAssumedFields()
	return plain
}

// ifTabled returns a field's value if the table for that type of message lists the field, and otherwise none.
func ifTabled[T any](kind Type, id fieldID, value T) (kept T) {
	if slices.Contains(fieldTables[kind], id) {
		return value
	}
	return kept
}

// addAssumedFields adds the fields without which an early parser loops or
// crashes. Each gets the value that says no more than its absence did.
func (m *Message) addAssumedFields() {
	switch m.Type {
	case Taken:
		m.GrantedParty = cmp.Or(m.GrantedParty, Anonymous)
		m.MayRequest = cmp.Or(m.MayRequest, Some(!m.Has(BroadcastCall)))
	case Revoke:
		m.Cause = cmp.Or(m.Cause, Some(RevokeOther))
	case PositionInfo:
		m.QueueInfo = cmp.Or(m.QueueInfo, Some(QueueInfo{Position: PositionUnknown}))
	}
}

// AddRejectPhrase gives a Deny a cause and a Reject Phrase that begins with a
// capital (8.2.3.4), without which early parsers crash. A phrase that begins
// with a letter is kept. Other messages are left as they are.
func (m *Message) AddRejectPhrase() {
	if m.Type != Deny {
		return
	}
	if !m.Cause.Present {
		m.Cause = Some(DenyOther)
	}
	if !beginsWithLetter(m.Phrase) {
		m.Phrase = m.Cause.Value.Text(Deny)
	}
	m.Phrase = strings.ToUpper(m.Phrase[:1]) + m.Phrase[1:]
}

func beginsWithLetter(text string) bool {
	return text != "" && ('a' <= text[0] && text[0] <= 'z' || 'A' <= text[0] && text[0] <= 'Z')
}
