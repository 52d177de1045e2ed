package sip

import (
	"strings"
	"testing"
	"unicode"

	"github.com/floorlog/floorlog/replay/capture"
)

func TestSpellings(t *testing.T) {
	want := hear(invite).last(t)
	compact := "INVITE " + fire + " SIP/2.0\r\nv: SIP/2.0/UDP host\r\nf: " + ann + " ; TAG = a\r\nt:" + fire +
		"\r\nI : one\r\nnot a header\r\ncseq:\r\n 1\r\n\tINVITE\r\n"
	part := "--a=b\r\nContent-Type: application/sdp\r\n\r\n" + radioSDP
	for name, text := range map[string]string{
		"compact and folded": compact + "c: Application/SDP; charset=utf-8\r\n\r\n" + radioSDP,
		"bare line feeds":    strings.ReplaceAll(compact+"c: application/sdp\r\n\r\n"+radioSDP, "\r", ""),
		"octets after it":    invite + "a=fmtp:MCPTT mc_granted\r\n",
		"unquoted boundary":  compact + "c: multipart/mixed; boundary=a=b\r\n\r\n" + part + "\r\n--a=b--",
		"nested parts": compact + "c: multipart/mixed;\r\n boundary=x\r\n\r\npreamble\r\n--x\r\n\r\ntext\r\n--x\r\n" +
			"Content-Type: multipart/related; boundary=\"a=b\"\r\n\r\n" + part + "\r\n--a=b--\r\n--x--\r\n",
	} {
		if got := hear(text); got.last(t) != want || got.Warnings() != nil {
			t.Errorf("%s: got %+v, %q", name, got.last(t), got.Warnings())
		}
	}
}

func TestUnreadable(t *testing.T) {
	head, _, _ := strings.Cut(invite, "Content-Type")
	var nested strings.Builder
	for i := range 100 {
		b := strings.Repeat("x", i+1) + "y"
		nested.WriteString("Content-Type: multipart/mixed;boundary=" + b + "\r\n\r\n--" + b + "\r\n")
	}
	for want, text := range map[string]string{
		"octets in Content-Length":  invite[:len(invite)-1],
		"is not a length":           strings.Replace(invite, "Length: ", "Length: -", 1),
		"not begin with a number":   strings.Replace(invite, "1 INVITE", "\x1b[2J INVITE", 1),
		"lacks Call-ID":             "SIP/2.0 200 OK\r\n\r\n",
		"over the limit of 256":     strings.Replace(invite, "one", strings.Repeat("x", 257), 1),
		"SDP cannot be read":        outgoing.request("1 INVITE", "v=0\r\nm=audio\r\n"),
		"mcptt-info cannot be read": outgoing.request("1 INVITE", strings.Repeat("<a>", 20_000)),
		"more than 32 parts":        head + nested.String(),
		"multipart body cannot be":  head + "c: multipart/mixed;boundary=b\r\n\r\nnothing",
	} {
		if got := hear(text, text).Warnings(); len(got) != 1 || !strings.Contains(got[0], "2 of the SIP messages") ||
			!strings.Contains(got[0], "frame 1: ") || !strings.Contains(got[0], want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestFaultyInfoKeepsTheSDP(t *testing.T) {
	if got := hear(outgoing.request("1 INVITE", "<broken", radioSDP)); got.story() != "1 offered 4002-0" || len(got.Warnings()) != 1 {
		t.Errorf("got %s, %q", got.story(), got.Warnings())
	}
}

func TestSnappedDatagram(t *testing.T) {
	got := new(tap)
	isSIP := got.packet(capture.Packet{Protocol: capture.UDP, Payload: []byte(invite[:90]), Missing: len(invite) - 90})
	if !isSIP || got.heard != nil || !strings.Contains(strings.Join(got.Warnings(), ""), "snap length") {
		t.Errorf("got %s, %q", got.story(), got.Warnings())
	}
}

// FuzzMessage covers the headers, multipart bodies and mcptt-info.
func FuzzMessage(f *testing.F) {
	info := mcpttInfo("mcptt-request-uri", fire, "emergency-ind", "true")
	for _, seed := range []string{accepted, outgoing.request("1 INVITE", focus, "Privacy: id", radioSDP, info)} {
		f.Add(strings.Replace(seed, "Content-Length", "X", 1)) // so that the body may change size
	}
	f.Fuzz(func(t *testing.T, text string) {
		got := hear(text)
		for _, e := range got.heard {
			if l := e.Leg; max(len(l.Group), len(l.User), len(l.SessionType), len(l.Dialog.CallID), len(l.Dialog.Tag)) > maxText {
				t.Fatalf("too much is kept: %+v", l)
			}
		}
		if warnings := got.Warnings(); strings.ContainsFunc(strings.Join(warnings, ""), unicode.IsControl) {
			t.Fatalf("unsafe to print: %q", warnings)
		}
	})
}
