package sdp_test

import (
	"net/netip"
	"testing"

	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/sdp"
)

// untidy lacks o= and t=, protects its voice, and has a faulty parameter and a disabled line.
const untidy = `v=0
a=tool:x
c=IN IP4 192.0.2.1
nonsense
m=audio 0 RTP/AVP 0
m=audio 4000 RTP/SAVP 97
a=ssrc:7 cname:x
m=application 4002 udp MCPTT
a=fmtp:MCPTT MCPTT mc_priority=300;mc_queueing:mc_ssrc=8 mc_floor_ssrc=9;mc_no_floor_ctrl
c=IN IP6 2001:db8::1
`

func TestEndpointKeepsWhatItCanUse(t *testing.T) {
	want := sdp.Endpoint{
		Floor: netip.MustParseAddrPort("[2001:db8::1]:4002"), Media: netip.MustParseAddrPort("192.0.2.1:4000"),
		Queueing: true, NoFloorControl: true,
		VoiceSSRC: mcpt.Some[mcpt.SSRC](7), AudioSSRC: mcpt.Some[mcpt.SSRC](8), FloorSSRC: mcpt.Some[mcpt.SSRC](9),
	}
	if got, err := sdp.ParseEndpoint(untidy); err != nil || got != want {
		t.Errorf("got %+v, %v", got, err)
	}
}

func FuzzParseEndpoint(f *testing.F) {
	f.Add(untidy)
	f.Fuzz(func(t *testing.T, text string) {
		e, _ := sdp.ParseEndpoint(text)
		for _, addr := range []netip.AddrPort{e.Floor, e.Media} {
			if addr.IsValid() && (addr.Port() == 0 || addr.Addr().IsUnspecified()) {
				t.Fatalf("nothing can listen on %s", addr)
			}
		}
	})
}
