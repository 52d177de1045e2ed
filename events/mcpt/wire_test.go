package mcpt

import (
	"bytes"
	"encoding/hex"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// octets reads annotated bytes: hexadecimal, 'text' without spaces, and comments after #.
func octets(annotated string) []byte {
	var b []byte
	for line := range strings.Lines(annotated) {
		line, _, _ = strings.Cut(line, "#")
		for word := range strings.FieldsSeq(line) {
			if word[0] == '\'' {
				b = append(b, strings.Trim(word, "'")...)
				continue
			}
			decoded, err := hex.DecodeString(word)
			if err != nil {
				panic(err)
			}
			b = append(b, decoded...)
		}
	}
	return b
}

// packetOf puts annotated fields behind a header with SSRC 0.
func packetOf(subtype Type, fields string) []byte {
	data := octets(fields)
	words := 2 + len(data)/4
	return slices.Concat([]byte{0x80 | byte(subtype), 204, byte(words >> 8), byte(words)}, octets("00000000 'MCPT'"), data)
}

func checkDecodes(t *testing.T, packet []byte, want Message) {
	t.Helper()
	packet = bytes.Clone(packet)
	got, err := Unmarshal(packet)
	if err != nil {
		t.Fatal(err)
	}
	clear(packet) // shows up any aliasing
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("Unmarshal (-want +got):\n%s", diff)
	}
}

func checkEncodes(t *testing.T, m Message, want []byte) {
	t.Helper()
	if got, err := m.Marshal(); err != nil || !bytes.Equal(got, want) {
		t.Errorf("Marshal: %v\ngot  % x\nwant % x", err, got, want)
	}
}

func faultOf(t *testing.T, err error) *Error {
	t.Helper()
	e, ok := errors.AsType[*Error](err)
	if !ok {
		t.Fatalf("got %v, want an *Error", err)
	}
	return e
}

// messages has one or more examples of each type.
var messages = []struct {
	clause  string
	message Message
	text    string
	wire    string
}{
	{
		"8.2.4", Message{Type: Request, SSRC: 0xa1, Priority: Some[Priority](5), Indicator: Some(NormalCall | QueueingSupported)},
		"Request priority=5 [normal queueing]", `
		80 cc 0004 000000a1 'MCPT'
		00 02 05 00  # Floor Priority, spare
		0d 02 8400   # Floor Indicator: A and F`,
	},
	{
		"8.2.5", Message{Type: Granted, SSRC: 0x5e, Duration: Some[Seconds](30), Priority: Some[Priority](5), AudioSSRC: Some[SSRC](0x1001)},
		"Granted duration=30s priority=5 ssrc=0x1001", `
		81 cc 0006 0000005e 'MCPT'
		01 02 001e           # Duration
		0e 06 00001001 0000  # Audio SSRC, spare
		00 02 05 00          # Floor Priority`,
	},
	{
		"8.2.5 off-network", Message{Type: Granted, AudioSSRC: Some[SSRC](1), User: "an", Queue: Some([]QueuedRequest{
			{SSRC: 2, User: "be", Info: QueueInfo{1, 7}}, {SSRC: 3, User: "cy", Info: QueueInfo{2, 0}},
		})},
		"Granted ssrc=0x1 user=an queue=[1 be priority=7 ssrc=0x2, 2 cy priority=0 ssrc=0x3]", `
		81 cc 000e 00000000 'MCPT'
		0e 06 00000001 0000  06 02 'an'                # the grantee
		07 02 0002                                     # Queue Size
		0e 06 00000002 0000  09 02 'be'  03 02 01 07   # first in the queue
		0e 06 00000003 0000  09 02 'cy'  03 02 02 00   # second`,
	},
	{
		"8.2.6", Message{Type: Deny, Cause: Some(DenyFloorTaken)},
		"Deny cause=1 (another client has permission)", `
		83 cc 0003 00000000 'MCPT'
		02 02 0001  # Reject Cause`,
	},
	{
		"8.2.7", Message{Type: Release, AckRequired: true},
		"Release ack", `94 cc 0002 00000000 'MCPT'  # subtype 1 0100`,
	},
	{
		"8.2.8", Message{Type: Idle, Sequence: Some[Sequence](4), Indicator: Some(EmergencyCall | DualFloor)},
		"Idle seq=4 [emergency dual]", `
		85 cc 0004 00000000 'MCPT'
		08 02 0004  # Message Sequence Number
		0d 02 1200  # Floor Indicator: D and G`,
	},
	{
		"8.2.9", Message{
			Type: Taken, GrantedParty: "sip:ann@x", MayRequest: Some(true), Sequence: Some[Sequence](3),
			AudioSSRC: Some[SSRC](0x1001), Location: Some(Location{}),
		},
		"Taken by sip:ann@x seq=3 ssrc=0x1001", `
		82 cc 000a 00000000 'MCPT'
		04 09 'sip:ann@x' 00  # Granted Party's Identity, padding
		05 02 0001            # Permission to Request the Floor
		08 02 0003            # Message Sequence Number
		0e 06 00001001 0000   # Audio SSRC
		13 01 00 00           # Location: not provided`,
	},
	{
		"8.2.10", Message{Type: Revoke, Cause: Some(RevokePreempted)},
		"Revoke cause=4 (pre-empted)", `
		86 cc 0003 00000000 'MCPT'
		02 02 0004  # Reject Cause`,
	},
	{"8.2.11", Message{Type: PositionRequest}, "PositionRequest", `88 cc 0002 00000000 'MCPT'`},
	{
		"8.2.12", Message{Type: PositionInfo, QueueInfo: Some(QueueInfo{Position: 1, Priority: 5})},
		"Position 1 priority=5", `
		89 cc 0003 00000000 'MCPT'
		03 02 01 05  # Queue Info`,
	},
	{
		"8.2.12 off-network", Message{Type: PositionInfo, AudioSSRC: Some[SSRC](2), QueuedUser: "be", QueueInfo: Some(QueueInfo{Position: NotQueued})},
		"Position not-queued priority=0 ssrc=0x2 queued=be", `
		89 cc 0006 00000000 'MCPT'
		0e 06 00000002 0000  # the queued participant's SSRC borrows id 14
		09 02 'be'           # Queued User ID
		03 02 fe 00          # Queue Info`,
	},
	{
		"8.2.13", Message{Type: Ack, Source: Some(FromControlling), Acknowledges: Some(Release)},
		"Ack of Release source=controlling", `
		8a cc 0004 00000000 'MCPT'
		0a 02 0002   # Source
		0c 02 04 00  # Message Type, spare`,
	},
	{
		"8.2.14", Message{Type: ReleaseMultiTalker, User: "an", Indicator: Some(MultiTalker)},
		"ReleaseMultiTalker user=an [multi-talker]", `
		8f cc 0004 00000000 'MCPT'
		06 02 'an'  # User ID
		0d 02 0080  # Floor Indicator: I`,
	},
	{
		"8.2.15", Message{Type: QueuedRequests, Purpose: Some(PurposeResult), Result: Some(CancelSomeRemain), QueuedUsers: []URI{"ben"}},
		"QueuedRequests result result=some-remain users=[ben]", `
		8e cc 0006 00000000 'MCPT'
		16 05 01 03 'ben' 00  # List of Queued Users
		15 02 0001            # Purpose
		17 02 0004            # Result`,
	},
	{
		"8.2.16", Message{Type: MediaFlowControl, MediaFlow: Some(ResumeMedia)},
		"MediaFlow resume", `
		8b cc 0003 00000000 'MCPT'
		18 02 80 00  # Media Flow Control Indicator, spare`,
	},
}

func TestMessages(t *testing.T) {
	for _, test := range messages {
		t.Run(test.clause, func(t *testing.T) {
			checkEncodes(t, test.message, octets(test.wire))
			checkDecodes(t, octets(test.wire), test.message)
			if got := test.message.String(); got != test.text {
				t.Errorf("String\ngot  %s\nwant %s", got, test.text)
			}
		})
	}
}

// fieldCase is some fields of a Request and what they mean.
type fieldCase struct {
	name, wire string
	message    Message
}

var fields = []fieldCase{
	{"8.2.3.2 priority 0 is present", "00 02 00 00", Message{Priority: Some[Priority](0)}},
	{"8.2.3.3 duration", "01 02 ffff", Message{Duration: Some[Seconds](65535)}},
	{"8.2.3.4 phrase", "02 07 00ff 'later' 000000", Message{Cause: Some(DenyOther), Phrase: "later"}},
	{"8.2.3.5 queue info", "03 02 ff 09", Message{QueueInfo: Some(QueueInfo{PositionUnknown, 9})}},
	{"8.2.3.6 granted party", "04 03 'ann' 000000", Message{GrantedParty: "ann"}},
	{"8.2.3.7 no permission", "05 02 0000", Message{MayRequest: Some(false)}},
	{"8.2.3.8 user", "06 01 'a' 00", Message{User: "a"}},
	{"8.2.3.8 longest user", "06 ff" + strings.Repeat("61", 255) + "000000", Message{User: URI(strings.Repeat("a", 255))}},
	{"8.2.3.9 empty queue", "07 02 0000", Message{Queue: Some([]QueuedRequest{})}},
	{"8.2.3.10 sequence", "08 02 0102", Message{Sequence: Some[Sequence](258)}},
	{"8.2.3.11 queued user", "09 04 'dave' 0000", Message{QueuedUser: "dave"}},
	{"8.2.3.12 source", "0a 02 0003", Message{Source: Some(FromNonControlling)}},
	{"8.2.3.13 track", `
		0b 12 01 05         # queueing, length of the type
		'chief' 000000      # padded within the value
		00000007 00000008   # references`,
		Message{Track: &TrackInfo{Queueing: true, ParticipantType: "chief", References: []Reference{7, 8}}}},
	{"8.2.3.13 track without a type", "0b 06 00 00 00000007", Message{Track: &TrackInfo{References: []Reference{7}}}},
	{"8.2.3.14 message type", "0c 02 0e 00", Message{Acknowledges: Some(QueuedRequests)}},
	{"8.2.3.15 indicator", "0d 02 6901", Message{Indicator: Some(BroadcastCall | SystemCall | ImminentPerilCall | TemporaryGroup | 1)}},
	{"8.2.3.16 SSRC", "0e 06 fedcba98 0000", Message{AudioSSRC: Some[SSRC](0xfedcba98)}},
	{"8.2.3.17 granted users", "0f 08 02  03 'ann'  02 'cy'  0000", Message{GrantedUsers: []URI{"ann", "cy"}}},
	{"8.2.3.18 SSRCs", "10 0a 02 00  00000001 00000002", Message{AudioSSRCs: []SSRC{1, 2}}},
	{"8.2.3.19 alias", "11 02 'fa'", Message{Alias: "fa"}},
	{"8.2.3.20 aliases with a gap", "12 05 02  00  02 'fa'  00", Message{Aliases: []URI{"", "fa"}}},
	{"8.2.3.21 location", "13 07 06 010203 040506 000000", Message{Location: Some(Location{LocationCoordinates, []byte{1, 2, 3, 4, 5, 6}})}},
	{"8.2.3.22 locations", "14 05 02  00  07 0064  00", Message{Locations: []Location{{}, {LocationAltitude, []byte{0, 100}}}}},
	{"8.2.3.23 purpose", "15 02 0002", Message{Purpose: Some(PurposeNotification)}},
	{"8.2.3.24 queued users", "16 06 02  01 'a'  02 'cy'", Message{QueuedUsers: []URI{"a", "cy"}}},
	{"8.2.3.25 result", "17 02 00ff", Message{Result: Some(CancelUnknownReason)}},
	{"8.2.3.26 media flow", "18 02 00 00", Message{MediaFlow: Some(StopMedia)}},
	{
		"empty lists are present", "0f 01 00 00  10 02 00 00  12 01 00 00  14 01 00 00  16 01 00 00",
		Message{GrantedUsers: []URI{}, Aliases: []URI{}, Locations: []Location{}, QueuedUsers: []URI{}, AudioSSRCs: []SSRC{}},
	},
	{"Release 13 ids", `
		66 02 05 00  6d 02 'be'                    # 102, 109
		72 06 00 00 00000007       74 02 8000      # 114, 116
		67 02 001e   68 02 0001    69 02 01 05     # 103, 104, 105
		6a 02 'an'   6c 02 0001    6e 02 0000      # 106, 108, 110
		6f 02 0003   70 02 'cy'    71 02 0002      # 111, 112, 113
		73 02 04 00                                # 115`,
		Message{
			Numbering: Release13Numbering, Duration: Some[Seconds](30), Priority: Some[Priority](5), Cause: Some[Cause](1),
			GrantedParty: "an", MayRequest: Some(true), User: "be", QueuedUser: "cy", QueueInfo: Some(QueueInfo{1, 5}),
			Queue: Some([]QueuedRequest{}), Sequence: Some[Sequence](3), Source: Some(FromControlling), Acknowledges: Some(Release),
			Track: &TrackInfo{References: []Reference{7}}, Indicator: Some(NormalCall),
		}},
}

func TestFields(t *testing.T) {
	for _, test := range fields {
		t.Run(test.name, func(t *testing.T) {
			checkEncodes(t, test.message, packetOf(Request, test.wire))
			checkDecodes(t, packetOf(Request, test.wire), test.message)
		})
	}
}
