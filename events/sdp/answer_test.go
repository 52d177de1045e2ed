package sdp

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/floorlog/floorlog/events/mcpt"
)

var (
	bare     = Terms{Media: at("198.51.100.1:5000"), Floor: at("198.51.100.1:5002")}
	generous = Terms{
		Media: bare.Media, Floor: bare.Floor, Session: 7, Version: 2,
		Queueing: true, ImplicitRequest: true, Granted: true, Priority: mcpt.Some[mcpt.Priority](9),
		AudioSSRC: mcpt.Some[mcpt.SSRC](4097), FloorSSRC: mcpt.Some[mcpt.SSRC](77),
	}
)

// answerTo returns the answer with LF line ends.
func answerTo(t *testing.T, offer string, terms Terms) string {
	t.Helper()
	answer, err := mustParse(t, offer).Answer(terms)
	if err != nil {
		t.Fatal(err)
	}
	if strings.Count(answer, "\n") != strings.Count(answer, "\r\n") {
		t.Errorf("a line of %q does not end in CRLF", answer)
	}
	return strings.ReplaceAll(answer, "\r\n", "\n")
}

func TestSRTPIsAnsweredWithoutItsKeys(t *testing.T) {
	for _, proto := range []string{"RTP/SAVP", "RTP/SAVPF"} {
		offer := session + "m=audio 4000 " + proto + " 0\na=crypto:1 AEAD_AES_128_GCM inline:secret\na=key-mgmt:mikey secret\n" + floorLine
		if got := answerTo(t, offer, generous); !strings.Contains(got, "m=audio 5000 "+proto+" 0\n") || strings.Contains(got, "secret") {
			t.Errorf("%s was answered with:\n%s", proto, got)
		}
	}
}

func TestAnswerKeepsEveryLineInOrder(t *testing.T) {
	const offer = session + `m=image 3000 udptl t38
m=audio 3002 UDP/TLS/RTP/SAVP 0
a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:x
m=audio 4000 RTP/AVP 97 0
i=speech
b=AS:38
a=rtpmap:97 AMR-WB/16000
a=fmtp:97 mode-change-capability=2; max-red=0
a=rtpmap:98 unlisted/8000
a=ptime:20
a=maxptime:240
a=rtcp:4001
a=ssrc:1 cname:ann
m=application 4002 UDP MCPTT
a=fmtp:MCPTT mc_floor_ssrc=5:mc_implicit_request:mc_granted:mc_priority=5:mc_queueing
m=audio 4004 RTP/AVP 8
m=application 4006 udp MCPTT
`
	const want = `v=0
o=- 7 2 IN IP4 198.51.100.1
s=-
c=IN IP4 198.51.100.1
t=0 0
m=image 0 udptl t38
m=audio 0 UDP/TLS/RTP/SAVP 0
m=audio 5000 RTP/AVP 97 0
i=speech
b=RS:0
b=RR:0
a=rtcp:5000
a=rtpmap:97 AMR-WB/16000
a=fmtp:97 mode-change-capability=2; max-red=0
a=ptime:20
a=maxptime:240
a=sendrecv
m=application 5002 udp MCPTT
a=fmtp:MCPTT mc_queueing;mc_priority=5;mc_granted;mc_implicit_request;mc_ssrc=4097;mc_floor_ssrc=77
m=audio 0 RTP/AVP 8
m=application 0 udp MCPTT
`
	if diff := cmp.Diff(want, answerTo(t, offer, generous)); diff != "" {
		t.Error(diff)
	}
}

func TestAnswerParameters(t *testing.T) {
	const all = "mc_queueing;mc_priority=5;mc_granted;mc_implicit_request;mc_floor_ssrc=1"
	declined := generous
	declined.ImplicitRequest = false
	for _, test := range []struct {
		name, offered string
		terms         Terms
		want          string
	}{
		{"14.3.1 nothing offered", "", generous, ""},
		{"14.3.1 nothing agreed", all, bare, ""},
		{"14.3.2 queueing", "mc_queueing", generous, "mc_queueing"},
		{"14.3.3 the offer is lower", "mc_priority=3", generous, "mc_priority=3"},
		{"14.3.3 the terms are lower", "mc_priority=200", generous, "mc_priority=9"},
		{"14.3.6 SSRC with an implicit request", "mc_implicit_request", generous, "mc_implicit_request;mc_ssrc=4097"},
		{"14.3.6 no SSRC once it is declined", "mc_implicit_request", declined, ""},
		{"14.3.8 the answerer's own SSRC", "mc_floor_ssrc=1", generous, "mc_floor_ssrc=77"},
	} {
		t.Run(test.name, func(t *testing.T) {
			want := "udp MCPTT\n"
			if test.want != "" {
				want += "a=fmtp:MCPTT " + test.want + "\n"
			}
			if got := answerTo(t, withParameters(test.offered), test.terms); !strings.HasSuffix(got, want) {
				t.Errorf("%q does not end in %q", got, want)
			}
		})
	}
}

func TestAnswerMirrorsDirection(t *testing.T) {
	for _, test := range []struct{ session, audio, want string }{
		{"", "", "sendrecv"},
		{"", "a=sendonly\n", "recvonly"},
		{"", "a=recvonly\n", "sendonly"},
		{"", "a=inactive\n", "inactive"},
		{"a=recvonly\n", "", "sendonly"},
		{"a=inactive\n", "a=sendrecv\n", "sendrecv"},
	} {
		got := answerTo(t, session+test.session+audioLine+test.audio+floorLine, bare)
		if !strings.Contains(got, "a=rtcp:5000\na="+test.want+"\n") {
			t.Errorf("%+v: got %q", test, got)
		}
	}
}

func TestAnswerAddresses(t *testing.T) {
	for _, test := range []struct{ media, floor, wantMedia, wantFloor string }{
		{"[2001:db8::9]:1", "[2001:db8::9]:2", "[2001:db8::9]:1", "[2001:db8::9]:2"},
		{"198.51.100.1:1", "[2001:db8::9]:2", "198.51.100.1:1", "[2001:db8::9]:2"},
		{"[::ffff:198.51.100.1]:1", "[fe80::1%eth0]:2", "198.51.100.1:1", "[fe80::1]:2"},
	} {
		got := mustParse(t, answerTo(t, minimal, Terms{Media: at(test.media), Floor: at(test.floor)}))
		if got.Media != at(test.wantMedia) || got.Floor != at(test.wantFloor) {
			t.Errorf("%+v: got %v and %v", test, got.Media, got.Floor)
		}
	}
}

func TestAnswerRefusesAddressesNoRadioCanReach(t *testing.T) {
	offer := mustParse(t, minimal)
	for cause, addr := range map[string]netip.AddrPort{
		"no address": {}, "unspecified": at("0.0.0.0:1"), "multicast": at("233.252.0.1:1"), "port 0": at("192.0.2.1:0"),
	} {
		for _, terms := range []Terms{{Media: addr, Floor: bare.Floor}, {Media: bare.Media, Floor: addr}} {
			if _, err := offer.Answer(terms); err == nil || !strings.Contains(err.Error(), cause) {
				t.Errorf("got %v, want an error with %q", err, cause)
			}
		}
	}
	if _, err := new(Offer).Answer(bare); err == nil {
		t.Error("answered an offer that was never parsed")
	}
}

// FuzzOfferAnswer checks that every accepted offer has an answer that reads
// back with the same lines and no more than was offered.
func FuzzOfferAnswer(f *testing.F) {
	for _, test := range acceptedOffers {
		f.Add(test.text)
	}
	for _, test := range refusedOffers {
		f.Add(test.text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		offer, err := ParseOffer(text)
		if err != nil {
			return
		}
		answer, err := offer.Answer(generous)
		if err != nil {
			t.Fatal(err)
		}
		if len(answer) > maxOffer {
			return
		}
		got := mustParse(t, answer)
		if got.Media != generous.Media || got.Floor != generous.Floor ||
			len(got.description.media) != len(offer.description.media) {
			t.Errorf("wrong lines in %q", answer)
		}
		if got.Queueing != offer.Queueing || got.Granted != offer.Granted || got.ImplicitRequest != offer.ImplicitRequest ||
			got.FloorSSRC.Present != offer.FloorSSRC.Present ||
			got.Priority.Present != offer.Priority.Present || got.Priority.Value > offer.Priority.Value {
			t.Errorf("wrong parameters in %q", answer)
		}
	})
}
