package events

import "math/bits"

// Decision is one thing that an event required. Exactly one field after Clause is set.
type Decision struct {
	Clause Clause `cbor:"1,keyasint" json:"clause"`

	Send  *Send    `cbor:"2,keyasint,omitempty" json:"send,omitempty"`
	Start *Running `cbor:"3,keyasint,omitempty" json:"start,omitempty"`
	Stop  *Timer   `cbor:"4,keyasint,omitempty" json:"stop,omitempty"`

	// Floor is the floor as the event left it, and so whose voice is relayed.
	// It is a step's last decision, and absent if the floor did not change.
	Floor *Floor `cbor:"5,keyasint,omitempty" json:"floor,omitempty"`

	Notice *Notice `cbor:"6,keyasint,omitempty" json:"notice,omitempty"`

	// Discard says that the state had no procedure for the message.
	Discard bool `cbor:"7,keyasint,omitempty" json:"discard,omitempty"`

	// Only a radio decides these: its next state, to play the voice that it
	// hears, and to transmit its user's.
	Enter    RadioState `cbor:"8,keyasint,omitempty"  json:"enter,omitempty"`
	Play     bool       `cbor:"9,keyasint,omitempty"  json:"play,omitempty"`
	Transmit bool       `cbor:"10,keyasint,omitempty" json:"transmit,omitempty"`
}

// Send is a floor message and who gets it: those in To, or with Everyone set,
// all participants but those in Except. Both lists are sorted. Where
// either would be long, Marked stands in their place.
type Send struct {
	Packet   Packet          `cbor:"1,keyasint"           json:"packet"`
	To       []ParticipantID `cbor:"2,keyasint,omitempty" json:"to,omitempty"`
	Everyone bool            `cbor:"3,keyasint,omitempty" json:"everyone,omitempty"`
	Except   []ParticipantID `cbor:"4,keyasint,omitempty" json:"except,omitempty"`

	// Marked has a bit for each participant who is not leaving, in the order of
	// their ids as the step leaves them. The first is the lowest bit of the first octet.
	Marked []byte `cbor:"5,keyasint,omitempty" json:"marked,omitempty"`
}

// CountMarked returns how many participants Marked picks.
func (s *Send) CountMarked() (n int) {
	for _, octet := range s.Marked {
		n += bits.OnesCount8(octet)
	}
	return n
}

// Notice tells the signalling plane something that it may want to act on.
type Notice struct {
	Kind  NoticeKind `cbor:"1,keyasint"          json:"kind"`
	Party Party      `cbor:"2,keyasint,omitzero" json:"party,omitzero"`
}

// NoticeKind says what a notice is about.
type NoticeKind string

// The kinds of notice.
const (
	Inactive      NoticeKind = "inactivity"     // T4 expired (6.3.4.3.5)
	RevokeIgnored NoticeKind = "revoke_ignored" // a radio did not answer its Revokes (6.3.5.6.3, 6.3.5.7.3)
	Unanswered    NoticeKind = "unanswered"     // an invited radio did not answer in time, and was dropped
	Unreachable   NoticeKind = "unreachable"    // the network cannot deliver to a participant
	Reachable     NoticeKind = "reachable"      // it can again
	KeyReused     NoticeKind = "key_reused"     // a radio sends under a key and SSRC that another call has had
)
