package mcpt

import (
	"fmt"
	"strconv"
	"strings"
)

var typeNames = [...]string{
	Request:            "Request",
	Granted:            "Granted",
	Taken:              "Taken",
	Deny:               "Deny",
	Release:            "Release",
	Idle:               "Idle",
	Revoke:             "Revoke",
	PositionRequest:    "PositionRequest",
	PositionInfo:       "Position",
	Ack:                "Ack",
	MediaFlowControl:   "MediaFlow",
	QueuedRequests:     "QueuedRequests",
	ReleaseMultiTalker: "ReleaseMultiTalker",
}

func (t Type) known() bool { return int(t) < len(typeNames) && typeNames[t] != "" }

// String returns the message's name as one word, such as "Granted".
func (t Type) String() string {
	if !t.known() {
		return "Type(" + strconv.Itoa(int(t)) + ")"
	}
	return typeNames[t]
}

// String returns the SSRC in hexadecimal, such as "0x1001".
func (s SSRC) String() string { return "0x" + strconv.FormatUint(uint64(s), 16) }

// indicatorNames names bits A to I.
var indicatorNames = [...]string{
	"normal", "broadcast", "system", "emergency", "imminent-peril", "queueing", "dual", "temporary", "multi-talker",
}

// String names the bits that are set, such as "emergency dual". Reserved bits
// follow in hexadecimal, and no bit at all is "none".
func (i Indicator) String() string {
	if i == 0 {
		return "none"
	}
	var names []string
	for n, name := range indicatorNames {
		if flag := NormalCall >> n; i&flag != 0 {
			names = append(names, name)
		}
	}
	if reserved := i & (MultiTalker - 1); reserved != 0 {
		names = append(names, fmt.Sprintf("%#x", uint16(reserved)))
	}
	return strings.Join(names, " ")
}

var causeTexts = map[Type]map[Cause]string{
	Deny: {
		DenyFloorTaken:         "another client has permission",
		DenyInternalError:      "internal error",
		DenyOnlyOneParticipant: "only one participant",
		DenyRetryAfter:         "too soon to retry",
		DenyReceiveOnly:        "receive only",
		DenyNoResources:        "no resources",
		DenyQueueFull:          "queue full",
		DenyOther:              "other reason",
	},
	Revoke: {
		RevokeOnlyOneClient: "only one client",
		RevokeBurstTooLong:  "burst too long",
		RevokeNoPermission:  "no permission",
		RevokePreempted:     "pre-empted",
		RevokeNoResources:   "no resources",
		RevokeOther:         "other reason",
	},
}

// Text says in a few words what the cause means in a Deny (8.2.6.2) or a Revoke
// (8.2.10.2). It is "unknown" for any other number or message.
func (c Cause) Text(in Type) string {
	if text, ok := causeTexts[in][c]; ok {
		return text
	}
	return "unknown"
}

var (
	sourceNames = map[Source]string{
		FromParticipant:    "participant",
		FromParticipating:  "participating",
		FromControlling:    "controlling",
		FromNonControlling: "non-controlling",
	}
	positionNames = map[Position]string{
		NotQueued:       "not-queued",
		PositionUnknown: "unknown",
	}
	locationNames = map[LocationType]string{
		LocationNotProvided:     "none",
		LocationECGI:            "ecgi",
		LocationTrackingArea:    "tracking-area",
		LocationPLMN:            "plmn",
		LocationMBMSServiceArea: "mbms-area",
		LocationMBSFNArea:       "mbsfn-area",
		LocationCoordinates:     "coordinates",
		LocationAltitude:        "altitude",
	}
	purposeNames = map[Purpose]string{
		PurposeCancel:       "cancel",
		PurposeResult:       "result",
		PurposeNotification: "notification",
	}
	resultNames = map[CancelResult]string{
		CancelDone:          "done",
		CancelNotAuthorised: "not-authorised",
		CancelQueueEmpty:    "queue-empty",
		CancelNoneQueued:    "none-queued",
		CancelSomeRemain:    "some-remain",
		CancelSomeNotQueued: "some-not-queued",
		CancelUnknownReason: "unknown-reason",
	}
	mediaFlowNames = map[MediaFlow]string{
		StopMedia:   "stop",
		ResumeMedia: "resume",
	}
)

// nameOf returns a value's name, or its number if it has none.
func nameOf[T ~uint8 | ~uint16](value T, names map[T]string) string {
	if name, ok := names[value]; ok {
		return name
	}
	return strconv.Itoa(int(value))
}
