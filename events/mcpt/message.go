// Package mcpt encodes and decodes the floor control messages of TS 24.380
// clauses 8.1 and 8.2. It knows the wire and nothing of who may send what.
package mcpt

// Message is one floor control message. Any field may appear in any type of
// message; an empty string, a nil slice and a nil pointer mean "absent".
type Message struct {
	Type        Type
	AckRequired bool // the first bit of the subtype (8.2.2.1)
	SSRC        SSRC // the RTCP header's
	Numbering   Numbering

	Priority     Optional[Priority]     // field 0
	Duration     Optional[Seconds]      // field 1
	Cause        Optional[Cause]        // field 2
	Phrase       string                 // field 2, after the cause
	QueueInfo    Optional[QueueInfo]    // field 3
	GrantedParty URI                    // field 4
	MayRequest   Optional[bool]         // field 5
	User         URI                    // field 6; also the Requested Party's Identity of 8.2.15
	Sequence     Optional[Sequence]     // field 8
	QueuedUser   URI                    // field 9
	Source       Optional[Source]       // field 10
	Track        *TrackInfo             // field 11
	Acknowledges Optional[Type]         // field 12
	Indicator    Optional[Indicator]    // field 13
	AudioSSRC    Optional[SSRC]         // field 14
	GrantedUsers []URI                  // field 15
	AudioSSRCs   []SSRC                 // field 16
	Alias        URI                    // field 17
	Aliases      []URI                  // field 18
	Location     Optional[Location]     // field 19
	Locations    []Location             // field 20
	Purpose      Optional[Purpose]      // field 21
	QueuedUsers  []URI                  // field 22
	Result       Optional[CancelResult] // field 23
	MediaFlow    Optional[MediaFlow]    // field 24

	// Queue is the queue that an off-network Granted hands over (8.2.5): field
	// 7, then fields 14, 9 and 3 for each entry.
	Queue Optional[[]QueuedRequest]
}

// Has reports whether the message's Floor Indicator has any of the given bits.
func (m *Message) Has(bits Indicator) bool { return m.Indicator.Value&bits != 0 }

// Type is a message's subtype without the acknowledgement bit (8.2.2.1).
type Type uint8

// The messages of table 8.2.2.1-1.
const (
	Request            Type = 0
	Granted            Type = 1
	Taken              Type = 2
	Deny               Type = 3
	Release            Type = 4
	Idle               Type = 5
	Revoke             Type = 6
	PositionRequest    Type = 8
	PositionInfo       Type = 9
	Ack                Type = 10
	MediaFlowControl   Type = 11
	QueuedRequests     Type = 14
	ReleaseMultiTalker Type = 15
)

// Numbering is the set of field ids that a message uses.
type Numbering uint8

// Early Release 13 radios number their fields 102 to 116.
const (
	CurrentNumbering Numbering = iota
	Release13Numbering
)

// Optional is a field that may be absent. An absent field's Value is zero.
type Optional[T any] struct {
	Value   T
	Present bool
}

// Some returns a field that is present.
func Some[T any](value T) Optional[T] { return Optional[T]{Value: value, Present: true} }

// Is reports whether a field is present and holds want.
func Is[T comparable](field Optional[T], want T) bool { return field.Present && field.Value == want }
