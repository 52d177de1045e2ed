package sdp

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

const (
	session   = "v=0\no=- 1 1 IN IP4 192.0.2.1\ns=-\nc=IN IP4 192.0.2.1\nt=0 0\n"
	audioLine = "m=audio 4000 RTP/AVP 0\n"
	floorLine = "m=application 4002 udp MCPTT\n"
	minimal   = session + audioLine + floorLine
)

var at = netip.MustParseAddrPort

// edited returns the minimal offer with each old text replaced by the new one after it.
func edited(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(minimal) }

func withAddress(address string) string { return edited("c=IN IP4 192.0.2.1", "c=IN "+address) }

func withParameters(list string) string { return minimal + "a=fmtp:MCPTT " + list + "\n" }

// Where want has no addresses, those of the minimal offer are meant.
var acceptedOffers = []struct {
	name, text string
	want       Offer
}{
	{"LF", minimal, Offer{}},
	{"CRLF", edited("\n", "\r\n"), Offer{}},
	{"no final newline", strings.TrimSpace(withParameters("mc_queueing")), Offer{Queueing: true}},
	{"byte order mark", "\ufeff" + minimal, Offer{}},
	{"blank lines and trailing spaces", edited("\n", " \n\n"), Offer{}},
	{"blank session name", edited("s=-", "s= "), Offer{}},
	{"unknown bandwidth type", minimal + "b=ZZ:1\n", Offer{}},
	{"letter case", edited("udp MCPTT", "UDP mcptt") + "a=fmtp:mcptt MC_Queueing\n", Offer{Queueing: true}},
	{"floor line first", session + floorLine + audioLine, Offer{}},
	{"range of ports", edited("4000", "4000/2"), Offer{}},
	{"unusable lines first", session + "m=audio 0 RTP/AVP 0\nm=audio 9 TCP/RTP/AVP 0\nm=application 0 udp MCPTT\n" + audioLine + floorLine, Offer{}},
	{"largest", minimal + "a=" + strings.Repeat("x", maxOffer-len(minimal)-2), Offer{}},
	{"IPv6", withAddress("IP6 2001:db8::1"), Offer{Media: at("[2001:db8::1]:4000"), Floor: at("[2001:db8::1]:4002")}},
	{"IPv4 mapped into IPv6", withAddress("IP6 ::ffff:192.0.2.1"), Offer{}},
	{"c= of one line", minimal + "c=IN IP6 2001:db8::2\n", Offer{Media: at("192.0.2.1:4000"), Floor: at("[2001:db8::2]:4002")}},
	{"c= of every line", edited("c=IN IP4 192.0.2.1\n", "", "AVP 0\n", "AVP 0\nc=IN IP4 192.0.2.1\n") + "c=IN IP4 192.0.2.1\n", Offer{}},
	{"voice SSRC", edited("AVP 0\n", "AVP 0\na=ssrc:4097 cname:ann\na=ssrc:9 cname:b\n"), Offer{VoiceSSRC: mcpt.Some[mcpt.SSRC](4097)}},
	{
		"every parameter", withParameters("mc_queueing;mc_priority=255;mc_granted;mc_implicit_request;mc_floor_ssrc=4294967295"),
		Offer{Queueing: true, Granted: true, ImplicitRequest: true, Priority: mcpt.Some[mcpt.Priority](255), FloorSSRC: mcpt.Some[mcpt.SSRC](1<<32 - 1)},
	},
	{"colons", withParameters("mc_queueing:mc_priority=5"), Offer{Queueing: true, Priority: mcpt.Some[mcpt.Priority](5)}},
	{"format repeated, priority 0", withParameters("MCPTT mc_priority=0; mc_queueing;"), Offer{Queueing: true, Priority: mcpt.Some[mcpt.Priority](0)}},
	{"unknown parameters", withParameters("mc_future=1;mc_granted"), Offer{Granted: true}},
	{"flags with values", withParameters("mc_queueing=1;mc_implicit_request=0"), Offer{Queueing: true}},
	{"no version, origin, name or time", "c=IN IP4 192.0.2.1\n" + audioLine + floorLine, Offer{}},
	{"session lines backwards", "t=0 0\nc=IN IP4 192.0.2.1\na=tool:x\ns=-\nv=0\n" + audioLine + floorLine, Offer{}},
	{"time last", edited("t=0 0\n", "") + "t=0 0\n", Offer{}},
	{"c= after attributes", edited("AVP 0\n", "AVP 0\na=ptime:20\ni=speech\nc=IN IP4 192.0.2.7\n"), Offer{Media: at("192.0.2.7:4000"), Floor: at("192.0.2.1:4002")}},
	{"sole c= last", edited("c=IN IP4 192.0.2.1\n", "") + "c=IN IP4 192.0.2.1\n", Offer{}},
	{"parameters before their line", edited("AVP 0\n", "AVP 0\na=fmtp:MCPTT mc_queueing\n"), Offer{Queueing: true}},
	{"voice SSRC last", minimal + "a=ssrc:7 cname:a\n", Offer{VoiceSSRC: mcpt.Some[mcpt.SSRC](7)}},
	{"another stream's SSRC", minimal + "m=video 9 RTP/AVP 31\na=ssrc:7 cname:a\n", Offer{}},
	{"c= repeated", edited("t=0 0", "c=IN  IP4 192.0.2.1"), Offer{}},
	{"unknown kind of line, final NUL", minimal + "x=1\n\x00", Offer{}},
	{"spaces around a value", withParameters("mc_priority = 5"), Offer{Priority: mcpt.Some[mcpt.Priority](5)}},
	{"direction", edited("AVP 0\n", "AVP 0\na=RecvOnly\n", "t=0 0", "a=inactive"), Offer{Direction: events.RecvOnly}},
	{"direction of the floor line", minimal + "a=inactive\n", Offer{}},
	{"hold by address", withAddress("IP4 0.0.0.0"), Offer{Media: at("0.0.0.0:4000"), Floor: at("0.0.0.0:4002"), Direction: events.SendOnly}},
	{
		"hold by address and direction", edited("AVP 0\n", "AVP 0\nc=IN IP6 ::\na=recvonly\n"),
		Offer{Media: at("[::]:4000"), Floor: at("192.0.2.1:4002"), Direction: events.Paused},
	},
	{"another format's parameters", minimal + "a=fmtp:MCVideo mc_queueing\n", Offer{}},
}

func TestParseOffer(t *testing.T) {
	for _, test := range acceptedOffers {
		t.Run(test.name, func(t *testing.T) {
			got := mustParse(t, test.text)
			want := test.want
			if !want.Media.IsValid() {
				want.Media = at("192.0.2.1:4000")
				want.Floor = at("192.0.2.1:4002")
			}
			got.description = nil
			got.audio = nil
			got.floor = nil
			if *got != want {
				t.Errorf("got  %+v\nwant %+v", *got, want)
			}
		})
	}
}

var refusedOffers = []struct{ name, text, cause string }{
	{"empty", "", "no audio line"},
	{"not SDP", "hello", "not SDP: line 1"},
	{"two addresses", edited("t=0 0", "c=IN IP4 192.0.2.2"), "line 5: it contradicts line 4"},
	{"two directions", edited("AVP 0\n", "AVP 0\na=sendonly\na=recvonly\n"), "line 8: it contradicts line 7"},
	{"two codecs under one type", edited("AVP 0\n", "AVP 96\na=rtpmap:96 AMR-WB/16000\na=rtpmap:96 AMR/8000\n"), "line 8: it contradicts line 7"},
	{"two packings", edited("AVP 0\n", "AVP 96\na=rtpmap:96 AMR-WB/16000\na=fmtp:96 octet-align=0;octet-align=1\n"), "line 8: octet-align is given twice"},
	{"no clock rate", edited("AVP 0\n", "AVP 96\na=rtpmap:96 opus\n"), `line 7: "opus" is not a codec`},
	{"no voice", edited("AVP 0\n", "AVP 101 13 72\na=rtpmap:101 telephone-event/8000\n"), "line 6: it lists no codec of voice"},
	{"half a c= line", edited("c=IN IP4 ", "c="), `line 4: it must be "IN"`},
	{"too long", minimal + strings.Repeat("\n", maxOffer), "16 KiB"},
	{"lone CR", minimal + "a=x\ra=y\n", "line 8 holds a control character"},
	{"no audio", session + floorLine, "no audio line"},
	{"no floor control", session + audioLine + "m=application 9 udp MCVideo\n", "no MCPTT line"},
	{"no format", edited("AVP 0", "AVP"), "needs a media type"},
	{"no address", edited("c=IN IP4 192.0.2.1\n", ""), "no c= line"},
	{"two addresses, and neither the line's", edited("c=IN IP4 192.0.2.1\n", "") + "c=IN IP4 192.0.2.1\nm=video 9 RTP/AVP 31\nc=IN IP4 192.0.2.2\n", "line 5: no c= line"},
	{"host name", withAddress("IP4 radio.example.test"), "host name"},
	{"multicast IPv4", withAddress("IP4 233.252.0.1/127"), "multicast"},
	{"multicast IPv6", minimal + "c=IN IP6 ff0e::db8:0:1\n", "MCPTT line cannot be used: line 8: ff0e::db8:0:1 is a multicast"},
	{"broadcast", withAddress("IP4 255.255.255.255"), "broadcast"},
	{"zone", withAddress("IP6 fe80::1%eth0"), "zone"},
	{"wrong family", withAddress("IP6 192.0.2.1"), "not an IP6 address"},
	{"audio port 0", edited("4000", "0"), "audio line cannot be used: line 6: port 0"},
	{"floor port 0", edited("4002", "0"), "MCPTT line cannot be used: line 7: port 0"},
	{"port too high", edited("4002", "65536"), `port "65536" is not a number from 0 to 65535`},
	{"DTLS, which a relay cannot end", edited("RTP/AVP", "UDP/TLS/RTP/SAVP"), `"UDP/TLS/RTP/SAVP" is not supported`},
	{"floor control over TCP", edited("udp", "tcp"), `"tcp" is not supported`},
	{"payload type too high", edited("AVP 0", "AVP 128"), `payload type "128"`},
	{"priority too high", withParameters("mc_priority=256"), `line 8: mc_priority "256" is not a number from 0 to 255`},
	{"priority negative", withParameters("mc_priority=-1"), "mc_priority"},
	{"priority without a value", withParameters("mc_priority"), "mc_priority"},
	{"flag with a value", withParameters("mc_granted=maybe"), "mc_granted takes no value"},
	{"floor SSRC too high", withParameters("mc_floor_ssrc=4294967296"), "mc_floor_ssrc"},
	{"voice SSRC too high", edited("AVP 0\n", "AVP 0\na=ssrc:4294967296 cname:a\n"), "a=ssrc"},
	{"pre-established session", withParameters("mc_no_floor_ctrl"), "mc_no_floor_ctrl asks for a pre-established session"},
}

func TestParseOfferNamesTheCause(t *testing.T) {
	for _, test := range refusedOffers {
		t.Run(test.name, func(t *testing.T) {
			if _, err := ParseOffer(test.text); err == nil || !strings.Contains(err.Error(), test.cause) {
				t.Errorf("got %v, want an error with %q", err, test.cause)
			}
		})
	}
}

func mustParse(t *testing.T, text string) *Offer {
	t.Helper()
	offer, err := ParseOffer(text)
	if err != nil {
		t.Fatalf("%v in %q", err, text)
	}
	return offer
}

func TestAFormatIsReadWhereverItIsDescribed(t *testing.T) {
	const described = "a=rtpmap:96 AMR-WB/16000\na=fmtp:96 octet-align=1\n"
	audio := "m=audio 4000 RTP/AVP 96\n"
	for _, text := range []string{session + described + audio + floorLine, session + audio + floorLine + described} {
		if got := mustParse(t, text).Formats(); len(got) != 1 || got[0].Codec != events.AMRWB+";octet-align=1" {
			t.Errorf("%q has the formats %v", text, got)
		}
	}
}
