package mcpt

import (
	"reflect"
	"slices"
	"strings"
	"testing"
)

// everyField has each field once, and one entry in its queue.
var everyField = Message{
	Priority: Some[Priority](5), Duration: Some[Seconds](30), Cause: Some(DenyOther), QueueInfo: Some(QueueInfo{1, 5}),
	GrantedParty: "a", MayRequest: Some(true), User: "b", Queue: Some([]QueuedRequest{{SSRC: 1, User: "q"}}), Sequence: Some[Sequence](3),
	QueuedUser: "c", Source: Some(FromControlling), Track: &TrackInfo{References: []Reference{7}}, Acknowledges: Some(Release),
	Indicator: Some(EmergencyCall), AudioSSRC: Some[SSRC](9), GrantedUsers: []URI{"d"}, AudioSSRCs: []SSRC{9}, Alias: "e",
	Aliases: []URI{"f"}, Location: Some(Location{}), Locations: []Location{{}}, Purpose: Some(PurposeCancel),
	QueuedUsers: []URI{"g"}, Result: Some(CancelDone), MediaFlow: Some(ResumeMedia),
}

// idsOf returns the ids of a message's fields as they are sent.
func idsOf(t *testing.T, m *Message) (ids []byte) {
	t.Helper()
	packet, err := m.Marshal()
	if err != nil {
		t.Fatal(err)
	}
	for rest := packet[headerSize:]; len(rest) > 0; rest = rest[padded(2+int(rest[1])):] {
		ids = append(ids, rest[0])
	}
	return ids
}

func TestFieldsGoInTheOrderOfTheTables(t *testing.T) {
	for kind, want := range map[Type][]byte{
		Request:            {0, 6, 11, 13, 17, 19},
		Granted:            {1, 14, 0, 6, 7, 14, 9, 3, 11, 13},
		Deny:               {2, 6, 11, 13},
		Release:            {6, 11, 13},
		Idle:               {8, 11, 13},
		Taken:              {4, 5, 6, 8, 11, 13, 14, 17, 15, 16, 18, 19, 20},
		Revoke:             {2, 11, 13},
		PositionRequest:    {6, 11},
		PositionInfo:       {6, 14, 9, 3, 11, 13},
		Ack:                {10, 12, 11, 19},
		ReleaseMultiTalker: {6, 11, 13},
		QueuedRequests:     {17, 11, 22, 6, 21, 23},
		MediaFlowControl:   {6, 11, 24},
	} {
		m := everyField
		m.Type = kind
		if got := idsOf(t, &m); len(got) != int(knownFields)+3 || !slices.Equal(got[:len(want)], want) {
			t.Errorf("%v has the fields %v, and should begin with %v", kind, got, want)
		}
	}
}

func TestPlainKeepsAllThatAnEarlyParserCanRead(t *testing.T) {
	for kind, want := range map[Type][]byte{
		Granted:      {1, 14, 0, 6, 11, 13},
		Taken:        {4, 5, 6, 8, 11, 13, 14},
		Idle:         {8, 11, 13},
		Deny:         {2, 6, 11},
		Revoke:       {2, 11},
		PositionInfo: {6, 9, 3, 11, 13},
		Ack:          {10, 12, 11},
	} {
		m := everyField
		m.Type = kind
		if got := idsOf(t, new(m.Plain())); !slices.Equal(got, want) {
			t.Errorf("a plain %v has the fields %v, want %v", kind, got, want)
		}
	}
}

func TestPlainAddsWhatAnEarlyParserTakesForGranted(t *testing.T) {
	broadcast := Some(BroadcastCall)
	for _, test := range []struct{ given, want Message }{
		{Message{Type: Taken}, Message{Type: Taken, GrantedParty: Anonymous, MayRequest: Some(true)}},
		{Message{Type: Taken, GrantedParty: "a", Indicator: broadcast}, Message{Type: Taken, GrantedParty: "a", MayRequest: Some(false), Indicator: broadcast}},
		{Message{Type: Taken, MayRequest: Some(false)}, Message{Type: Taken, GrantedParty: Anonymous, MayRequest: Some(false)}},
		{Message{Type: Revoke}, Message{Type: Revoke, Cause: Some(RevokeOther)}},
		{Message{Type: PositionInfo}, Message{Type: PositionInfo, QueueInfo: Some(QueueInfo{Position: PositionUnknown})}},
	} {
		if got := test.given.Plain(); !reflect.DeepEqual(got, test.want) {
			t.Errorf("%v became %v, want %v", test.given, got, test.want)
		}
	}
}

func TestEveryDenyGetsAPhraseWithACapital(t *testing.T) {
	for _, test := range []struct {
		given Message
		want  string
	}{
		{Message{Type: Deny, Cause: Some(DenyQueueFull)}, "Queue full"},
		{Message{Type: Deny, Cause: Some[Cause](99)}, "Unknown"},
		{Message{Type: Deny}, "Other reason"},
		{Message{Type: Deny, Cause: Some(DenyOther), Phrase: "not now"}, "Not now"},
		{Message{Type: Deny, Cause: Some(DenyReceiveOnly), Phrase: "\xff" + strings.Repeat("x", 252)}, "Receive only"},
		{Message{Type: Revoke, Cause: Some(RevokePreempted)}, ""},
	} {
		m := test.given
		m.AddRejectPhrase()
		if _, err := m.Marshal(); err != nil || m.Phrase != test.want {
			t.Errorf("%v got the phrase %q, want %q: %v", test.given, m.Phrase, test.want, err)
		}
	}
}
