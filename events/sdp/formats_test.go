package sdp

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/floorlog/floorlog/events"
)

// severalCodecs lists both packings of AMR-WB, as real clients do.
const severalCodecs = session + `m=audio 4000 RTP/AVP 114 115 0 101 99
a=rtpmap:114 AMR-WB/16000/1
a=fmtp:114 octet-align=0;mode-set=0,1,2
a=fmtp:115 octet-align=1
a=rtpmap:115 amr-wb/16000
a=rtpmap:101 telephone-event/8000/1
a=rtcp-mux
` + floorLine

func TestFormats(t *testing.T) {
	amr := func(fmtp string) string {
		return edited("AVP 0\n", "AVP 96\na=rtpmap:96 AMR-WB\na=fmtp:96 "+fmtp+"\n")
	}
	for text, want := range map[string]string{
		severalCodecs:                 "114=AMR-WB/16000 115=AMR-WB/16000;octet-align=1 0=PCMU/8000",
		amr("max-red=0"):              "96=AMR-WB/16000",
		amr("Octet-Align = 1; crc=0"): "96=AMR-WB/16000;octet-align=1",
		amr("octet-align"):            "96=AMR-WB/16000;octet-align=1",
		amr("interleaving=4;crc=1"):   "96=AMR-WB/16000;octet-align=1;crc=1;interleaving=4",
		edited("AVP 0\n", "AVP 97\n"): "",
		edited("AVP 0\n", "AVP 111\na=rtpmap:111 opus/48000/2\n"): "111=OPUS/48000/2",
	} {
		var got []string
		for _, format := range mustParse(t, text).Formats() {
			got = append(got, fmt.Sprintf("%d=%s", format.ToRadio, string(format.Codec)))
		}
		if strings.Join(got, " ") != want {
			t.Errorf("got %q, want %q, from:\n%s", got, want, text)
		}
	}
}

func TestAnswerWithOneFormat(t *testing.T) {
	terms := bare
	terms.Format = mustParse(t, severalCodecs).Formats()[0]
	const want = `m=audio 5000 RTP/AVP 114
i=speech
b=RS:0
b=RR:0
a=rtcp:5000
a=rtpmap:114 AMR-WB/16000/1
a=fmtp:114 octet-align=0;mode-set=0,1,2
a=rtcp-mux
a=sendrecv
`
	if got := answerTo(t, severalCodecs, terms); !strings.Contains(got, want) {
		t.Errorf("got:\n%s", got)
	}
}

func TestMakeOffer(t *testing.T) {
	terms := generous
	terms.Format = events.VoiceFormat{Codec: events.AMRWB, ToRadio: 114, FromRadio: 114}
	const want = `v=0
o=- 7 2 IN IP4 198.51.100.1
s=-
c=IN IP4 198.51.100.1
t=0 0
m=audio 5000 RTP/AVP 114
i=speech
b=RS:0
b=RR:0
a=rtcp:5000
a=rtpmap:114 AMR-WB/16000
a=fmtp:114 octet-align=0
a=sendrecv
m=application 5002 udp MCPTT
a=fmtp:MCPTT mc_queueing;mc_priority=9;mc_floor_ssrc=77
`
	got, err := MakeOffer(terms)
	if diff := cmp.Diff(strings.ReplaceAll(want, "\n", "\r\n"), got); err != nil || diff != "" {
		t.Error(err, diff)
	}
	if _, err := MakeOffer(bare); err == nil {
		t.Error("made an offer with no codec")
	}
}

// FuzzFormats checks that each format which a radio lists survives both the answer to it and an offer to another radio.
func FuzzFormats(f *testing.F) {
	f.Add(severalCodecs)
	f.Add(edited("RTP/AVP 0\n", "RTP/SAVPF 096\na=rtpmap:96 AMR/8000/2\na=fmtp:96 robust-sorting=1\n"))
	f.Fuzz(func(t *testing.T, text string) {
		offer, err := ParseOffer(text)
		if err != nil || len(text) > maxOffer/2 {
			return
		}
		for _, format := range offer.Formats() {
			terms := bare
			terms.Format = format
			for _, write := range []func(Terms) (string, error){offer.Answer, MakeOffer} {
				written, err := write(terms)
				if err != nil {
					t.Fatal(err)
				}
				if got := mustParse(t, written).Formats(); !slices.Equal(got, []events.VoiceFormat{format}) {
					t.Errorf("%+v came back as %+v from %q", format, got, written)
				}
			}
		}
	})
}
