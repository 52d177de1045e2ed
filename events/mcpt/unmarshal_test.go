package mcpt

import (
	"strings"
	"testing"
)

// tolerated holds what Marshal never writes and Unmarshal accepts.
var tolerated = []fieldCase{
	{"unknown field", "63 03 aabbcc 000000  06 02 'an'", Message{User: "an"}},
	{"107 is no Release 13 id", "6b 02 0000", Message{}},
	{"two-octet length from id 192", "c0 0102" + strings.Repeat("06", 258) + "000000  06 02 'an'", Message{User: "an"}},
	{"padding is not read", "06 01 'a' ff", Message{User: "a"}},
	{"trailing zeros", "06 02 'an'  00000000", Message{User: "an"}},
	{"first sound one counts", "00 01 09 00  00 02 05 00  00 02 07 00", Message{Priority: Some[Priority](5)}},
	{"ack bit in Message Type", "0c 02 14 00", Message{Acknowledges: Some(Release)}},
	{"reserved media flow bits", "18 02 ff 00", Message{MediaFlow: Some(ResumeMedia)}},
	{"padding counted in a list", "0f 06 01 02 'an' 0000", Message{GrantedUsers: []URI{"an"}}},
	{"padding not counted in a track", "0b 07 00 01 'x' 000000 00000007", Message{Track: &TrackInfo{ParticipantType: "x", References: []Reference{7}}}},
	{"queued users, two-octet lengths", "16 000a 02  0003 'ben'  0002 'cy'  000000  06 02 'an'", Message{QueuedUsers: []URI{"ben", "cy"}, User: "an"}},
	{"queued users, only the entries' wide", "16 06 01  0003 'ben'", Message{QueuedUsers: []URI{"ben"}}},
	{"queued users, two-octet and empty", "16 0001 00", Message{QueuedUsers: []URI{}}},
	{"queued users, 256 octets", "16 0100 01 00fd" + strings.Repeat("61", 253) + "00", Message{QueuedUsers: []URI{URI(strings.Repeat("a", 253))}}},
	{
		"Audio SSRC after the queue", "07 02 0001  0e 06 00000002 0000  09 02 'be'  03 02 01 00  0e 06 00000001 0000",
		Message{AudioSSRC: Some[SSRC](1), Queue: Some([]QueuedRequest{{2, "be", QueueInfo{1, 0}}})},
	},
	{
		"queue entry in another order", "07 02 0001  03 02 01 00  09 02 'be'  0e 06 00000002 0000",
		Message{Queue: Some([]QueuedRequest{{2, "be", QueueInfo{1, 0}}})},
	},
	{
		"queue shorter than announced, without SSRCs", "07 02 ffff  09 02 'be'  03 02 01 00  09 02 'cy'  03 02 02 00",
		Message{Queue: Some([]QueuedRequest{{0, "be", QueueInfo{1, 0}}, {0, "cy", QueueInfo{2, 0}}})},
	},
}

func TestUnmarshalTolerates(t *testing.T) {
	for _, test := range tolerated {
		t.Run(test.name, func(t *testing.T) { checkDecodes(t, packetOf(Request, test.wire), test.message) })
	}
	t.Run("Ack with no fields", func(t *testing.T) { checkDecodes(t, packetOf(Ack, ""), Message{Type: Ack}) })
	t.Run("ack bit on any type", func(t *testing.T) {
		checkDecodes(t, packetOf(Revoke|ackBit, ""), Message{Type: Revoke, AckRequired: true})
	})
	t.Run("RTCP padding", func(t *testing.T) {
		checkDecodes(t, octets("a0 cc 0003 00000000 'MCPT'  06 01 'a'  01"), Message{User: "a"})
	})
}

// 8.1.4
func TestUnmarshalSkipsMalformedFields(t *testing.T) {
	for name, wire := range map[string]string{
		"long duration":           "01 04 0000001e 0000",
		"short cause":             "02 01 01 00",
		"short queue info":        "03 01 01 00",
		"empty identity":          "04 00 0000",
		"reserved permission":     "05 02 0002",
		"track with no reference": "0b 02 01 00",
		"track type overruns":     "0b 06 01 09 00000007",
		"track too long to echo":  "0b ff 01 01 'x' 000000" + strings.Repeat("00000007", 63),
		"unknown message type":    "0c 02 07 00",
		"short SSRC":              "0e 02 0001",
		"too few users":           "0f 04 02 02 'an' 0000",
		"too many users":          "0f 05 01 01 'a' 01 'b' 00",
		"too few SSRCs":           "10 06 02 00 00000001",
		"alias overruns":          "12 02 01 09",
		"short location":          "13 02 06 01",
		"unknown location type":   "13 02 08 01",
		"too few locations":       "14 04 02 07 0064 0000",
	} {
		t.Run(name, func(t *testing.T) { checkDecodes(t, packetOf(Request, wire+" 06 02 'an'"), Message{User: "an"}) })
	}
}

var refused = []struct {
	name   string
	packet []byte
	fault  Fault
	offset int
}{
	{"empty", nil, FaultTruncated, 0},
	{"version 1", octets("40 cc 0002 00000000 'MCPT'"), FaultNotRTCP, 0},
	{"RTP", octets("80 00 0002 00000000 00000000"), FaultNotRTCP, 0},
	{"receiver report", octets("80 c9 0001 00000000"), FaultForeignName, 1},
	{"no name", octets("80 cc 0001 00000000"), FaultTruncated, 0},
	{"another name", octets("80 cc 0002 00000000 'MCPC'"), FaultForeignName, 8},
	{"cut short", octets("80 cc 0003 00000000 'MCPT'"), FaultTruncated, 0},
	{"trailing octet", octets("80 cc 0002 00000000 'MCPT' 00"), FaultBadLength, 12},
	{"impossible padding", octets("a0 cc 0003 00000000 'MCPT' 00000009"), FaultBadLength, 15},
	{"subtype 7", packetOf(7, ""), FaultUnknownSubtype, 0},
	{"field overruns", packetOf(Request, "00 02 05 00  06 03 'an'"), FaultTruncated, 16},
	{"long field overruns", packetOf(Request, "c0 0100 00"), FaultTruncated, 12},
	{"too few queued users", packetOf(QueuedRequests, "16 04 02 02 'an' 0000"), FaultBadField, 12},
	{"queued users beyond the count", packetOf(QueuedRequests, "16 04 00 02 'an' 0000"), FaultBadField, 12},
	{"queued users without a count", packetOf(QueuedRequests, "16 00 0000"), FaultBadField, 12},
}

func TestUnmarshalRefuses(t *testing.T) {
	for _, test := range refused {
		t.Run(test.name, func(t *testing.T) {
			_, err := Unmarshal(test.packet)
			if e := faultOf(t, err); e.Fault != test.fault || e.Offset != test.offset {
				t.Errorf("got %v, want %s at octet %d", err, test.fault, test.offset)
			}
		})
	}
}
