package capture

import (
	"bytes"
	"errors"
	"io"
	"net/netip"
	"os/exec"
	"strings"
	"testing"
)

func TestWriterRoundTrip(t *testing.T) {
	want := []Packet{
		{Source: radio, Destination: server, Payload: []byte("odd")},
		{Source: radio, Destination: server, Payload: []byte("odd")},
		{Source: server6, Destination: radio6, Payload: make([]byte, maxDatagram-8)},
		{Source: radio, Destination: server6, Payload: []byte{}},
		{Source: server, Destination: radio, Payload: make([]byte, maxDatagram-28)},
	}
	var file bytes.Buffer
	w := NewWriter(&file)
	for _, p := range want {
		if err := w.WriteUDP(start+1, p.Source, p.Destination, p.Payload, "a comment"); err != nil {
			t.Fatal(err)
		}
	}
	for cause, err := range map[string]error{
		"lacks an address": w.WriteUDP(start, netip.AddrPort{}, server, nil, ""),
		"before 1970":      w.WriteUDP(-1, radio, server, nil, ""),
		"a payload of":     w.WriteUDP(start, radio, server, make([]byte, maxDatagram-27), ""),
		"a comment of":     w.WriteUDP(start, radio, server, nil, strings.Repeat("x", maxComment+1)),
	} {
		if err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
	if err := errors.Join(w.Close(), w.Close()); err != nil {
		t.Fatal(err)
	}
	if err := w.WriteUDP(start, radio, server, nil, ""); !errors.Is(err, errClosed) {
		t.Errorf("after Close: %v", err)
	}
	got, s := read(t, file.Bytes())
	if len(got) != len(want) {
		t.Fatalf("got %+v", s)
	}
	for i, p := range got {
		if p.At != start+1 || p.Source != want[i].Source || p.Destination != want[i].Destination || !bytes.Equal(p.Payload, want[i].Payload) {
			t.Errorf("packet %d: %d octets from %s to %s at %d", i, len(p.Payload), p.Source, p.Destination, p.At)
		}
	}
}

func TestWriterReportsFailure(t *testing.T) {
	r, pipe := io.Pipe()
	r.Close()
	if err := NewWriter(pipe).Close(); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("got %v", err)
	}
}

func TestWiresharkOpensWhatIsWritten(t *testing.T) {
	if _, err := exec.LookPath("tshark"); err != nil {
		t.Skip("tshark is not installed")
	}
	var file bytes.Buffer
	w := NewWriter(&file)
	err := errors.Join(
		w.WriteUDP(start+1, radio, server, []byte("odd"), "ann asks"),
		w.WriteUDP(start+2, radio6, server6, []byte("even"), ""),
		w.WriteUDP(start+3, radio6, server6, wire("813d"), "sums to zero"), // which must be sent as ffff
		w.Close())
	if err != nil {
		t.Fatal(err)
	}
	tshark := exec.CommandContext(t.Context(), "tshark", strings.Fields(
		"-n -r - -o ip.check_checksum:TRUE -o udp.check_checksum:TRUE -T fields -E separator=, "+
			"-e frame.time_epoch -e ip.checksum.status -e udp.checksum.status -e frame.comment")...)
	tshark.Stdin = bytes.NewReader(file.Bytes())
	got, err := tshark.Output()
	const want = "1772373727.000000001,1,1,ann asks\n1772373727.000000002,,1,\n1772373727.000000003,,1,sums to zero\n"
	if err != nil || string(got) != want || !bytes.Contains(file.Bytes(), wire("000a ffff 813d")) {
		t.Errorf("got %q, %v", got, err)
	}
}
