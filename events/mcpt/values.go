package mcpt

// SSRC is an RTP synchronisation source (RFC 3550).
type SSRC uint32

// URI is an MCPTT ID or a functional alias.
type URI string

// MaxValue is the most octets that a field's value, and so a URI or a whole
// list, can hold (8.1.3).
const MaxValue = 255

// Priority is a floor priority; 0 is the lowest and the default (8.2.3.2).
type Priority uint8

// Seconds is how long a talker may speak (8.2.3.3).
type Seconds uint16

// Sequence orders Taken and Idle messages, and wraps (8.2.3.10).
type Sequence uint16

// After reports whether s is later than earlier, allowing for the wrap.
func (s Sequence) After(earlier Sequence) bool { return s != earlier && s-earlier < 1<<15 }

// Cause says why a request was denied or the floor revoked. The two messages
// give different meanings to the same numbers.
type Cause uint16

// The causes of a Deny (8.2.6.2).
const (
	DenyFloorTaken         Cause = 1
	DenyInternalError      Cause = 2
	DenyOnlyOneParticipant Cause = 3
	DenyRetryAfter         Cause = 4
	DenyReceiveOnly        Cause = 5
	DenyNoResources        Cause = 6
	DenyQueueFull          Cause = 7
	DenyOther              Cause = 255
)

// The causes of a Revoke (8.2.10.2).
const (
	RevokeOnlyOneClient Cause = 1
	RevokeBurstTooLong  Cause = 2
	RevokeNoPermission  Cause = 3
	RevokePreempted     Cause = 4
	RevokeNoResources   Cause = 6
	RevokeOther         Cause = 255
)

// QueueInfo is a request's place in the queue (8.2.3.5).
type QueueInfo struct {
	Position Position
	Priority Priority
}

// Position counts from 1 at the head of the queue.
type Position uint8

// Positions that name no place.
const (
	NotQueued       Position = 254
	PositionUnknown Position = 255
)

// QueuedRequest is an entry of the queue in an off-network Granted (8.2.5).
type QueuedRequest struct {
	SSRC SSRC
	User URI
	Info QueueInfo
}

// Source is the kind of entity that sent an Ack (8.2.3.12).
type Source uint16

// The sources of 8.2.3.12.
const (
	FromParticipant    Source = 0
	FromParticipating  Source = 1
	FromControlling    Source = 2
	FromNonControlling Source = 3
)

// TrackInfo is the path of a message through non-controlling functions (8.2.3.13).
type TrackInfo struct {
	Queueing        bool        `cbor:"1,keyasint,omitempty" json:"queueing"`
	ParticipantType string      `cbor:"2,keyasint,omitempty" json:"type,omitempty"`
	References      []Reference `cbor:"3,keyasint"           json:"references"`
}

// Reference names a participant to the non-controlling function that serves it.
type Reference uint32

// Indicator is the Floor Indicator's bit map (8.2.3.15).
type Indicator uint16

// Bits A to I of the Floor Indicator.
const (
	NormalCall Indicator = 1 << (15 - iota)
	BroadcastCall
	SystemCall
	EmergencyCall
	ImminentPerilCall
	QueueingSupported
	DualFloor
	TemporaryGroup
	MultiTalker
)

// Location is where a user is (8.2.3.21). The zero value is "not provided".
type Location struct {
	Type  LocationType `cbor:"1,keyasint"           json:"type"`
	Value []byte       `cbor:"2,keyasint,omitempty" json:"value,omitempty"`
}

// LocationType fixes the length and meaning of a location's value.
type LocationType uint8

// The types of table 8.2.3.21-3.
const (
	LocationNotProvided LocationType = iota
	LocationECGI
	LocationTrackingArea
	LocationPLMN
	LocationMBMSServiceArea
	LocationMBSFNArea
	LocationCoordinates
	LocationAltitude
)

// Purpose says what a Queued Floor Requests message is for (8.2.3.23).
type Purpose uint16

// The purposes of 8.2.3.23.
const (
	PurposeCancel       Purpose = 0
	PurposeResult       Purpose = 1
	PurposeNotification Purpose = 2
)

// CancelResult answers a request to cancel queued requests (8.2.3.25).
type CancelResult uint16

// The results of 8.2.3.25.
const (
	CancelDone          CancelResult = 0
	CancelNotAuthorised CancelResult = 1
	CancelQueueEmpty    CancelResult = 2
	CancelNoneQueued    CancelResult = 3
	CancelSomeRemain    CancelResult = 4
	CancelSomeNotQueued CancelResult = 5
	CancelUnknownReason CancelResult = 255
)

// MediaFlow is a radio's wish for its unicast voice (8.2.3.26).
type MediaFlow uint8

// The two values of bit A.
const (
	StopMedia   MediaFlow = 0
	ResumeMedia MediaFlow = 0x80
)
