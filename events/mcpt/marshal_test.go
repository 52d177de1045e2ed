package mcpt

import (
	"strings"
	"testing"
)

func TestMarshalNamesTheBadField(t *testing.T) {
	long := strings.Repeat("a", MaxValue+1)
	for _, test := range []struct {
		want    string
		message Message
	}{
		{"subtype 7", Message{Type: 7}},
		{"subtype 17", Message{Type: 17}},
		{"User ID: 256 octets", Message{User: URI(long)}},
		{"Reject Cause: 256 octets", Message{Cause: Some(DenyOther), Phrase: long[2:]}},
		{"Reject Cause: a phrase needs a cause", Message{Phrase: "why"}},
		{"Track Info: no participant reference", Message{Track: &TrackInfo{}}},
		{"Track Info: 258 octets", Message{Track: &TrackInfo{References: make([]Reference, 64)}}},
		{"Message Type", Message{Acknowledges: Some[Type](20)}},
		{"List of Granted Users: 256 octets", Message{GrantedUsers: []URI{URI(long[2:])}}},
		{"List of Functional Aliases", Message{Aliases: make([]URI, 256)}},
		{"List of Queued Users", Message{QueuedUsers: []URI{URI(long)}}},
		{"List of SSRCs", Message{AudioSSRCs: make([]SSRC, 64)}},
		{"Location: location type 6 takes 6 octets", Message{Location: Some(Location{Type: LocationCoordinates})}},
		{"List of Locations: unknown location type 8", Message{Locations: []Location{{Type: 8}}}},
		{"Media Flow", Message{MediaFlow: Some[MediaFlow](1)}},
		{"Queued User ID", Message{Queue: Some([]QueuedRequest{{User: URI(long)}})}},
		{"Queue Size: 5000 entries", Message{Queue: Some(make([]QueuedRequest, 5000))}},
		{"Queue Size: 65536 entries", Message{Queue: Some(make([]QueuedRequest, 65536))}},
	} {
		t.Run(test.want, func(t *testing.T) {
			packet, err := test.message.Marshal()
			if e := faultOf(t, err); packet != nil || !strings.Contains(e.Error(), test.want) {
				t.Errorf("got % x, %v", packet, err)
			}
		})
	}
}

func TestRelease13LeavesOutLaterFields(t *testing.T) {
	m := Message{
		Type: Taken, Numbering: Release13Numbering, GrantedParty: "an", AudioSSRC: Some[SSRC](1), Alias: "fa",
		Locations: []Location{{Type: 99}}, // not sent, so not judged
		Queue:     Some([]QueuedRequest{{2, "be", QueueInfo{1, 0}}}),
	}
	checkEncodes(t, m, packetOf(Taken, "6a 02 'an'  6e 02 0001  70 02 'be'  69 02 01 00"))
}

var usualTaken = Message{
	Type: Taken, GrantedParty: "sip:ann@example.test", MayRequest: Some(true), Sequence: Some[Sequence](3),
	AudioSSRC: Some[SSRC](0x1001), Indicator: Some(NormalCall), Location: Some(Location{}),
}

func TestMarshalAllocatesLittle(t *testing.T) {
	// The packet, and pion/rtcp's copy of the header.
	if n := testing.AllocsPerRun(100, func() { _, _ = usualTaken.Marshal() }); n > 2 {
		t.Errorf("%v allocations", n)
	}
}

func BenchmarkMarshal(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		if _, err := usualTaken.Marshal(); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkUnmarshal(b *testing.B) {
	packet, _ := usualTaken.Marshal()
	b.ReportAllocs()
	for b.Loop() {
		if _, err := Unmarshal(packet); err != nil {
			b.Fatal(err)
		}
	}
}
