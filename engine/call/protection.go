package call

import (
	"cmp"
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// KeyGrace is the longest that a replaced key is still taken, since a radio
// and the server do not change keys at the same instant.
const KeyGrace = events.Duration(time.Minute)

// Protection is what a call keeps so that no SRTCP index is sent or taken
// twice (clause 13). It is zero until a participant is given a key.
type Protection struct {
	// Next is the serial of the next Send decision.
	Next Serial `cbor:"1,keyasint,omitempty"`

	// Retired are the windows of streams that no member now has, in case one does again.
	Retired []Retired `cbor:"2,keyasint,omitempty"`
}

// Serial counts a call's Send decisions, from 1 at its first key. It follows
// from the log, so whoever writes the call next goes on from where it stands.
type Serial int64

// Index returns the SRTCP index under which a member gets the message with
// that serial, unless they have run out. Members that share a key and a header SSRC
// may differ in field numbering, and so get different octets. Each numbering has an index of its own.
func (n Serial) Index(m *Member) (index events.SRTCPIndex, ok bool) {
	if n < 1 || n.Exhausted() {
		return 0, false
	}
	if m.Learnt.Numbering == mcpt.CurrentNumbering {
		return events.SRTCPIndex(2*n - 1), true
	}
	return events.SRTCPIndex(2 * n), true
}

// Exhausted reports whether the serial is past the last that has its indices.
func (n Serial) Exhausted() bool { return 2*n > Serial(events.MaxSRTCPIndex) }

// Sends counts the serials that some decisions take up.
func Sends(decisions []events.Decision) (n Serial) {
	for i := range decisions {
		if decisions[i].Send != nil {
			n++
		}
	}
	return n
}

// Stream is the datagrams of one SSRC under one key, among which no index may repeat.
type Stream struct {
	Fingerprint events.Fingerprint `cbor:"1,keyasint"`
	SSRC        mcpt.SSRC          `cbor:"2,keyasint"`
}

// Retired is what was taken from a stream before its member left or changed keys.
type Retired struct {
	Stream Stream              `cbor:"1,keyasint"`
	Window events.ReplayWindow `cbor:"2,keyasint"`
}

// Intake is what has been taken from a protected member.
type Intake struct {
	Window events.ReplayWindow `cbor:"1,keyasint,omitzero"`

	// Replaced is the key before, until the new one is used or ReplacedUntil has passed.
	Replaced       *events.SealedKey   `cbor:"2,keyasint,omitempty"`
	ReplacedWindow events.ReplayWindow `cbor:"3,keyasint,omitzero"`
	ReplacedUntil  events.Time         `cbor:"4,keyasint,omitempty"`

	// Latest is the last message taken, whose datagram may hold more.
	Latest events.Authenticated `cbor:"5,keyasint,omitzero"`

	// SSRC is that of its first verified message, where signalling gave none (14.2.7).
	SSRC *mcpt.SSRC `cbor:"6,keyasint,omitempty"`
}

// WindowOf returns what the member has sent under a key, if that key is taken from it at that time.
func (m *Member) WindowOf(key events.Fingerprint, at events.Time) (window events.ReplayWindow, taken bool) {
	switch in := &m.Intake; {
	case m.SRTCP != nil && m.SRTCP.Fingerprint == key:
		return in.Window, true
	case in.Replaced != nil && in.Replaced.Fingerprint == key && at < in.ReplacedUntil:
		return in.ReplacedWindow, true
	}
	return window, false
}

// ProtectedSSRC returns the one SSRC that a protected member may send under, or nil until that is known.
func (m *Member) ProtectedSSRC() *mcpt.SSRC { return cmp.Or(m.FloorSSRC(), m.Intake.SSRC) }

// Inbound returns the stream that a protected member sends. It is zero until the member's SSRC is known.
func (m *Member) Inbound() Stream {
	ssrc := m.ProtectedSSRC()
	if ssrc == nil {
		return Stream{}
	}
	return Stream{m.SRTCP.Fingerprint, *ssrc}
}

// Outbound returns the stream that a protected member is sent.
func (s *State) Outbound(m *Member) Stream {
	return Stream{m.SRTCP.Fingerprint, m.headerSSRC(s.Created.SSRC)}
}
