package mcpt

import "strings"

// This file shapes messages for early parsers, which fail on some that are lawful.

// Plain returns the message with no field above 14, and with no Floor Indicator
// if it is a Deny or a Revoke. Early parsers drop a message that has either.
func (m *Message) Plain() Message {
	plain := Message{
		Type: m.Type, AckRequired: m.AckRequired, SSRC: m.SSRC, Numbering: m.Numbering,
		Priority: m.Priority, Duration: m.Duration, Cause: m.Cause, Phrase: m.Phrase, QueueInfo: m.QueueInfo,
		GrantedParty: m.GrantedParty, MayRequest: m.MayRequest, User: m.User, Queue: m.Queue, Sequence: m.Sequence,
		QueuedUser: m.QueuedUser, Source: m.Source, Track: m.Track, Acknowledges: m.Acknowledges, AudioSSRC: m.AudioSSRC,
	}
	if m.Type != Deny && m.Type != Revoke {
		plain.Indicator = m.Indicator
	}
	return plain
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
