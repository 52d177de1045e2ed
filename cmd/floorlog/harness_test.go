package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/local"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/gateway/radio"
)

// binary is the real program, built once for all the tests here.
var binary string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "floorlog-test-")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	binary = filepath.Join(dir, "floorlog")
	if out, err := exec.Command("go", "build", "-o", binary, ".").CombinedOutput(); err != nil {
		panic(fmt.Sprintf("%v: %s", err, out))
	}
	m.Run()
}

// patient returns a context that ends only if something has hung.
func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	return ctx
}

// floorlog runs a command, checks its exit status, and returns its standard
// output, or for status 2, its standard error.
func floorlog(t *testing.T, status int, args ...string) string {
	t.Helper()
	command := exec.CommandContext(patient(t), binary, args...)
	var stdout, stderr bytes.Buffer
	command.Dir = t.TempDir()
	command.Stdout = &stdout
	command.Stderr = &stderr
	if err := command.Run(); command.ProcessState.ExitCode() != status {
		t.Fatalf("floorlog %s: %v, want status %d\n%s%s", strings.Join(args, " "), err, status, &stdout, &stderr)
	}
	if status == exitCannotRun {
		return stderr.String()
	}
	return stdout.String()
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Fatalf("no %q in:\n%s", part, text)
		}
	}
}

// serve starts a node on its own.
func serve(t *testing.T) *local.Node {
	t.Helper()
	floor, err := testkit.FreeAddress()
	testkit.Must(t, err)
	media, err := testkit.FreeAddress()
	testkit.Must(t, err)
	n, err := local.NewNode(binary, t.TempDir(), "node", "--floor", floor, "--media", media)
	testkit.Must(t, err)
	t.Cleanup(n.Kill)
	testkit.Must(t, n.Start())
	testkit.Must(t, n.Ready(patient(t)))
	return n
}

// liveCall is a call on a node, in which nobody loses the floor by keeping quiet.
type liveCall struct {
	t *testing.T
	*api.Client
	id events.CallID
}

func newCall(t *testing.T, n *local.Node, id events.CallID, adjust ...func(*events.Call)) liveCall {
	t.Helper()
	config := events.NewCall(id)
	config.Timers.T1 = events.Duration(time.Hour)
	config.PreemptPriority = 200
	for _, change := range adjust {
		change(&config)
	}
	_, err := n.Client.Create(patient(t), config)
	testkit.Must(t, err)
	return liveCall{t, n.Client, id}
}

// handset is a radio in a call.
type handset struct {
	*radio.Radio
	t *testing.T
}

func (c liveCall) join(name events.ParticipantID, priority mcpt.Priority, adjust ...func(*api.Join)) handset {
	c.t.Helper()
	join := api.Join{ID: name, User: mcpt.URI("sip:" + name + "@example.test"), Queueing: true, MaxPriority: &priority}
	r, err := radio.Listen(radio.Config{User: join.User, Priority: priority})
	testkit.Must(c.t, err)
	c.t.Cleanup(func() { r.Close() })
	join.FloorAddr = r.FloorAddr()
	join.MediaAddr = r.MediaAddr()
	join.SSRC = new(r.SSRC())
	for _, change := range adjust {
		change(&join)
	}
	admission, err := c.Join(patient(c.t), c.id, join)
	testkit.Must(c.t, err)
	testkit.Must(c.t, r.Join(radio.Call{Floor: admission.FloorAddr, Media: admission.MediaAddr, PreemptPriority: mcpt.Some[mcpt.Priority](200)}))
	return handset{r, c.t}
}

func (c liveCall) get() api.Call {
	c.t.Helper()
	got, err := c.Call(patient(c.t), c.id)
	testkit.Must(c.t, err)
	return got
}

func (c liveCall) replays() {
	c.t.Helper()
	contains(c.t, floorlog(c.t, 0, "replay", string(c.id), "--server", c.URL, "--json"), `"identical":true`)
}

func (h handset) until(condition func(radio.Status) bool) {
	h.t.Helper()
	if status, err := h.Wait(patient(h.t), condition); err != nil {
		h.t.Fatalf("%v, with %+v", err, status)
	}
}

func (h handset) presses(then func(radio.Status) bool) {
	h.t.Helper()
	testkit.Must(h.t, h.Press())
	h.until(then)
}

func maySend(s radio.Status) bool  { return s.MaySend }
func isQueued(s radio.Status) bool { return s.Position > 0 }

// heardBy says some words, and checks that they are the next that each listener hears.
func (h handset) heardBy(words string, listeners ...handset) {
	h.t.Helper()
	testkit.Must(h.t, h.SendVoice([]byte(words)))
	for i, listener := range listeners {
		select {
		case voice := <-listener.Voice():
			if string(voice.Payload) != words {
				h.t.Fatalf("listener %d heard %q, not %q", i, voice.Payload, words)
			}
		case <-patient(h.t).Done():
			h.t.Fatalf("listener %d never heard %q", i, words)
		}
	}
}
