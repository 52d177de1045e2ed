package events

import "time"

// Limits on what a call's settings and a record may hold.
const (
	MaxIDLength        = 128  // characters in a call or participant id
	MaxParticipants    = 5000 // in one call
	MaxTalkers         = 16   // in a multi-talker call
	MaxQueue           = 200  // with pre-emptive requests on top, positions stay below 254 (8.2.3.5)
	MaxCounter         = 100  // for C7, C8 and C20
	MaxParticipantType = 64   // octets
	MaxTrackReferences = 16   // non-controlling functions on one path
	MaxPacket          = 2048 // octets in a floor message that is logged

	MinTimer = Duration(50 * time.Millisecond)
	MaxTimer = Duration(18 * time.Hour) // T2 must fit the 16-bit Duration field (8.2.3.3)
)
