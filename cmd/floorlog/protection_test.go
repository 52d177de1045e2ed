package main

import (
	"bytes"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/local"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/srtcp"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/replay/capture"
)

// secretsFile writes a line of random words with so many octets, as Notepad might.
func secretsFile(t *testing.T, octets ...int) (path string, words []string) {
	t.Helper()
	for _, n := range octets {
		random := make([]byte, n)
		_, _ = rand.Read(random) // it never fails
		words = append(words, hex.EncodeToString(random))
	}
	path = filepath.Join(t.TempDir(), "keys")
	testkit.Must(t, os.WriteFile(path, []byte("\ufeff"+strings.Join(words, " ")+"\r\n"), 0o600))
	return path, words
}

// wiretap is a protected radio of bare sockets, which checks every index that it is sent and keeps a capture.
type wiretap struct {
	t           *testing.T
	conn        *net.UDPConn
	server      netip.AddrPort
	cipher      *srtcp.Cipher
	sent, heard events.SRTCPIndex
	said        [][]byte
	tape        *capture.Writer
}

const tappedSSRC mcpt.SSRC = 0xa

func (w *wiretap) address() netip.AddrPort {
	return netip.MustParseAddrPort(w.conn.LocalAddr().String())
}

func (w *wiretap) write(datagram []byte) {
	w.t.Helper()
	testkit.Must(w.t, w.tape.WriteUDP(events.At(time.Now()), w.address(), w.server, datagram, ""))
	_, err := w.conn.WriteToUDPAddrPort(datagram, w.server)
	testkit.Must(w.t, err)
}

func (w *wiretap) sends(kind mcpt.Type) {
	w.t.Helper()
	packet, err := (&mcpt.Message{Type: kind, SSRC: tappedSSRC}).Marshal()
	testkit.Must(w.t, err)
	w.sent++
	datagram, err := w.cipher.Protect(packet, w.sent)
	testkit.Must(w.t, err)
	w.said = append(w.said, datagram)
	w.write(datagram)
}

// gets repeats the last datagram while it waits, in case a busy machine's cluster lost it.
func (w *wiretap) gets(want mcpt.Type) {
	w.t.Helper()
	for buffer, waited := make([]byte, 2048), 0; ; {
		testkit.Must(w.t, w.conn.SetReadDeadline(time.Now().Add(time.Second)))
		n, err := w.conn.Read(buffer)
		if errors.Is(err, os.ErrDeadlineExceeded) && waited < 60 {
			waited++
			_, _ = w.conn.WriteToUDPAddrPort(w.said[len(w.said)-1], w.server) // the next read shows any failure
			continue
		}
		testkit.Must(w.t, err)
		testkit.Must(w.t, w.tape.WriteUDP(events.At(time.Now()), w.server, w.address(), buffer[:n], ""))
		packet, err := w.cipher.Open(buffer[:n])
		testkit.Must(w.t, err)
		label, _ := srtcp.LabelOf(buffer[:n])
		if label.Index <= w.heard {
			w.t.Fatalf("index %d came after %d", label.Index, w.heard)
		}
		w.heard = label.Index
		if message, err := mcpt.Unmarshal(packet); err == nil && message.Type == want {
			return
		}
	}
}

// outlasts takes the floor, survives a fault, replays all that it ever said, and lets the floor go.
func (w *wiretap) outlasts(fault func()) {
	w.t.Helper()
	w.sends(mcpt.Request)
	w.gets(mcpt.Granted)
	fault()
	w.gets(mcpt.Granted)
	for _, datagram := range w.said {
		w.write(datagram)
	}
	w.sends(mcpt.Release)
	w.gets(mcpt.Idle)
}

func TestProtectionOutlastsATakeoverAndAKill(t *testing.T) {
	t.Parallel()
	ctx := patient(t)
	sealFile, _ := secretsFile(t, 32)
	annFile, annKey := secretsFile(t, 4, 16, 12)
	benFile, benKey := secretsFile(t, 4, 16, 12)
	cluster, err := local.NewCluster(binary, t.TempDir(), "--seal-key-file", sealFile)
	testkit.Must(t, err)
	t.Cleanup(cluster.Kill)
	testkit.Must(t, cluster.Start(ctx))
	owner, other, err := cluster.Owner(ctx)
	testkit.Must(t, err)
	c := newCall(t, other, "fire", func(c *events.Call) {
		c.Timers.T2 = c.Timers.T1
		c.Timers.T7 = c.Timers.T1
		c.Timers.T20 = c.Timers.T1
	})

	var tape bytes.Buffer
	ann := &wiretap{t: t, tape: capture.NewWriter(&tape), server: c.get().FloorAddr}
	ann.conn, err = net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	testkit.Must(t, err)
	defer ann.conn.Close()
	speaker, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	testkit.Must(t, err)
	defer speaker.Close()
	key, err := srtcp.ParseKey(annKey[0], annKey[1], annKey[2])
	testkit.Must(t, err)
	ann.cipher, err = srtcp.NewCipher(key)
	testkit.Must(t, err)
	join := api.Join{
		ID: "ann", User: "sip:ann@example.test", SSRC: new(tappedSSRC), SRTCP: api.SRTCPOf(key),
		FloorAddr: ann.address(), MediaAddr: netip.MustParseAddrPort(speaker.LocalAddr().String()),
	}
	_, err = c.Join(ctx, c.id, join)
	testkit.Must(t, err)
	ben := startTalk(t, "ben", "--call", "fire", "--server", c.URL, "--key-file", benFile)

	ann.outlasts(func() {
		ben.until(hearing("ann"))
		owner.Kill()
	})
	ann.outlasts(func() {
		survivors := cluster.Without(owner)
		survivors.Kill()
		testkit.Must(t, survivors.Start(ctx))
	})
	ben.does("press")
	ben.until(sending)
	ann.gets(mcpt.Taken)
	ben.does("quit")
	ben.ends()

	c.replays()
	history := floorlog(t, 0, "history", "fire", "--server", c.URL)
	if taken := strings.Count(history, "ann -> "); taken != len(ann.said) {
		t.Errorf("%d messages were taken of %d:\n%s", taken, len(ann.said), history)
	}
	contains(t, history, "under SRTCP key "+benKey[0])
	testkit.Must(t, c.Leave(ctx, c.id, "ann", events.StepTwo))
	_, err = c.Join(ctx, newCall(t, other, "police").id, join)
	if !hasCode(err, api.KeyReused) {
		t.Errorf("the same key and SSRC in another call: %v", err)
	}
	shown := history + floorlog(t, 0, "history", "fire", "--server", c.URL, "--json")
	for _, n := range cluster {
		shown += n.Log()
	}
	for _, secret := range slices.Concat(annKey[1:], benKey[1:]) {
		if strings.Contains(shown, secret) {
			t.Errorf("%s is shown", secret)
		}
	}

	testkit.Must(t, ann.tape.Close())
	file := filepath.Join(t.TempDir(), "ann.pcapng")
	testkit.Must(t, os.WriteFile(file, tape.Bytes(), 0o600))
	contains(t, floorlog(t, 0, "audit", file, "--json"), `"floor":0`, "protected (SRTCP)")
	contains(t, floorlog(t, 0, "audit", file, "--json", "--lossy", "--key-file", annFile), "sip:ben@example.test", `"replayed (SRTCP)":4`)
}

func TestTalkIsProtectedOffTheNetwork(t *testing.T) {
	t.Parallel()
	group, words := secretsFile(t, 4, 16, 12)
	flags := peerFlags(t, 3)
	ann := startTalk(t, "ann", append(flags[0], "--key-file", group, "--ssrc", "7")...)
	ben := startTalk(t, "ben", append(flags[1], "--key-file", group)...)
	eve := startTalk(t, "eve", flags[2]...)
	ann.does("press")
	ben.until(hearing("ann"))
	eve.until(func(l talkLine) bool { return len(l.Talkers) > 0 })
	if heard := eve.last.Talkers[0].User; heard != "" {
		t.Errorf("without the key, a radio learnt the name %s", heard)
	}
	if _, err := os.Stat(group + ".index"); err != nil {
		t.Error(err)
	}
	for _, args := range [][]string{{"serve", "--data", t.TempDir(), "--seal-key-file", group}, {"audit", group, "--key-file", group + ".index"}} {
		text := floorlog(t, exitCannotRun, args...)
		contains(t, text, fmt.Sprintf("%s %s: line 1: ", args[len(args)-2], args[len(args)-1]))
		if strings.Contains(text, words[1]) {
			t.Errorf("the key is in %q", text)
		}
	}
}
