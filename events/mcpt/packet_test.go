package mcpt

import (
	"fmt"
	"slices"
	"testing"
)

const (
	aRequest = " 80 cc 0002 00000001 'MCPT' "
	aRelease = " 84 cc 0002 00000001 'MCPT' "
	aReport  = " 80 c9 0001 00000001 "
	anSDES   = " 81 ca 0002 00000001 01 01 'a' 00 "
	foreign  = " 80 cc 0002 00000001 'MCPC' "
)

var datagrams = []struct {
	name, wire string
	want       []string
}{
	{"one", aRequest, []string{"Request"}},
	{"bundle", aRequest + aRelease, []string{"Request", "Release"}},
	{"among reports", aReport + aRequest + anSDES, []string{"Request"}},
	{"only reports", aReport + anSDES, nil},
	{"foreign name", aRequest + foreign + aRelease, []string{"Request", "foreign_name@20", "Release"}},
	{"unknown subtype", "87 cc 0002 00000001 'MCPT'" + aRelease, []string{"unknown_subtype@0", "Release"}},
	{"empty", "", []string{"truncated@0"}},
	{"trailing octet", aRequest + "00", []string{"Request", "truncated@12"}},
	{"cut short", aRequest + "84 cc 0009 00000001 'MCPT'", []string{"Request", "truncated@12"}},
	{"broken framing", aRequest + "00000000" + aRelease, []string{"Request", "not_rtcp@12"}},
	{"RTP", "80 60 0002 00000000 00000001", []string{"not_rtcp@0"}},
}

func TestSplit(t *testing.T) {
	for _, test := range datagrams {
		t.Run(test.name, func(t *testing.T) {
			var got []string
			for packet, err := range Split(octets(test.wire)) {
				var m Message
				if err == nil {
					m, err = Unmarshal(packet)
				}
				if err != nil {
					e := faultOf(t, err)
					got = append(got, fmt.Sprintf("%s@%d", e.Fault, e.Offset))
					continue
				}
				got = append(got, m.String())
			}
			if !slices.Equal(got, test.want) {
				t.Errorf("got %q, want %q", got, test.want)
			}
		})
	}
}

func TestSplitStopsWhenAsked(t *testing.T) {
	for _, wire := range []string{aRequest + aRelease, foreign + aRelease} {
		calls := 0
		Split(octets(wire))(func([]byte, error) bool { calls++; return false })
		if calls != 1 {
			t.Errorf("%d calls for %s", calls, wire)
		}
	}
}

func TestSplitDoesNotAllocate(t *testing.T) {
	datagram := octets(aRequest + aReport + aRelease)
	if n := testing.AllocsPerRun(100, func() { countPackets(datagram) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func countPackets(datagram []byte) (n int) {
	for range Split(datagram) {
		n++
	}
	return n
}
