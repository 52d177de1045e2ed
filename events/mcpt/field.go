package mcpt

import (
	"slices"
	"strconv"
)

// fieldID is the first octet of a field (8.1.3).
type fieldID uint8

// The fields of table 8.2.3.1-2.
const (
	fieldPriority fieldID = iota
	fieldDuration
	fieldCause
	fieldQueueInfo
	fieldGrantedParty
	fieldMayRequest
	fieldUser
	fieldQueueSize
	fieldSequence
	fieldQueuedUser
	fieldSource
	fieldTrack
	fieldMessageType
	fieldIndicator
	fieldSSRC
	fieldGrantedUsers
	fieldSSRCs
	fieldAlias
	fieldAliases
	fieldLocation
	fieldLocations
	fieldPurpose
	fieldQueuedUsers
	fieldResult
	fieldMediaFlow

	knownFields

	// firstLongField is the lowest id whose length takes two octets (8.1.3).
	firstLongField fieldID = 192
)

var fieldNames = [knownFields]string{
	fieldPriority:     "Floor Priority",
	fieldDuration:     "Duration",
	fieldCause:        "Reject Cause",
	fieldQueueInfo:    "Queue Info",
	fieldGrantedParty: "Granted Party's Identity",
	fieldMayRequest:   "Permission to Request the Floor",
	fieldUser:         "User ID",
	fieldQueueSize:    "Queue Size",
	fieldSequence:     "Message Sequence Number",
	fieldQueuedUser:   "Queued User ID",
	fieldSource:       "Source",
	fieldTrack:        "Track Info",
	fieldMessageType:  "Message Type",
	fieldIndicator:    "Floor Indicator",
	fieldSSRC:         "Audio SSRC",
	fieldGrantedUsers: "List of Granted Users",
	fieldSSRCs:        "List of SSRCs",
	fieldAlias:        "Functional Alias",
	fieldAliases:      "List of Functional Aliases",
	fieldLocation:     "Location",
	fieldLocations:    "List of Locations",
	fieldPurpose:      "Queued Floor Requests Purpose",
	fieldQueuedUsers:  "List of Queued Users",
	fieldResult:       "Queued Floor Requests Result",
	fieldMediaFlow:    "Media Flow Control Indicator",
}

func (id fieldID) String() string {
	if id < knownFields {
		return fieldNames[id]
	}
	return "field " + strconv.Itoa(int(id))
}

// release13IDs holds the early ids of fields 0 to 13. There is no 107.
var release13IDs = [...]byte{102, 103, 104, 105, 106, 108, 109, 110, 111, 112, 113, 114, 115, 116}

// onWire returns the field's id in a numbering, if it has one there.
func (id fieldID) onWire(numbering Numbering) (octet byte, ok bool) {
	switch {
	case numbering != Release13Numbering:
		return byte(id), true
	case int(id) < len(release13IDs):
		return release13IDs[id], true
	}
	return 0, false
}

// fromWire is the inverse of onWire. An unknown id comes back as it is.
func fromWire(octet byte) (fieldID, Numbering) {
	if i := slices.Index(release13IDs[:], octet); i >= 0 {
		return fieldID(i), Release13Numbering
	}
	return fieldID(octet), CurrentNumbering
}

// fieldSet is a set of known fields.
type fieldSet uint32

func (s fieldSet) has(id fieldID) bool { return s&(1<<id) != 0 }
func (s *fieldSet) add(id fieldID)     { *s |= 1 << id }

// padded rounds a length up to whole 32-bit words.
func padded(length int) int { return (length + 3) &^ 3 }

// locationSizes holds the octets that follow each location type (table 8.2.3.21-3).
var locationSizes = [...]int{
	LocationNotProvided:     0,
	LocationECGI:            7,
	LocationTrackingArea:    5,
	LocationPLMN:            3,
	LocationMBMSServiceArea: 2,
	LocationMBSFNArea:       1,
	LocationCoordinates:     6,
	LocationAltitude:        2,
}

func (t LocationType) known() bool { return int(t) < len(locationSizes) }
