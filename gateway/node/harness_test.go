package node_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/gateway/node"
	"github.com/floorlog/floorlog/replay"
)

// patience is how long a test waits for what must happen. It is no measure of speed.
const patience = 30 * time.Second

const hour = events.Duration(time.Hour)

var anyPort = netip.MustParseAddrPort("127.0.0.1:0")

func equal[T comparable](tb testing.TB, what string, got, want T) {
	tb.Helper()
	if got != want {
		tb.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func mentions(tb testing.TB, err error, text string) {
	tb.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		tb.Fatalf("got the error %v, want one that mentions %q", err, text)
	}
}

func refusedWith(tb testing.TB, err error, code api.Code) {
	tb.Helper()
	if refusal, is := errors.AsType[*api.Error](err); !is || refusal.Code != code {
		tb.Fatalf("got the error %v, want the code %q", err, code)
	}
}

// server is a real node, with a client for it.
type server struct {
	*api.Client
	tb     testing.TB
	ctx    context.Context
	config node.Config
	node   *node.Node
	client *http.Client // nil for the default one

	radios string        // the IP address of the radios that join
	prefix events.CallID // of the calls that are created
}

func configIn(dir string) node.Config {
	return node.Config{Data: dir, HTTP: anyPort.String(), Floor: anyPort, Media: anyPort}
}

func start(tb testing.TB, adjust ...func(*node.Config)) *server {
	tb.Helper()
	s := &server{tb: tb, ctx: tb.Context(), config: configIn(tb.TempDir()), radios: "127.0.0.1"}
	for _, change := range adjust {
		change(&s.config)
	}
	tb.Cleanup(s.stop)
	s.start()
	return s
}

// start starts the node, on the same service address if it has run before.
func (s *server) start() {
	s.tb.Helper()
	ctx, cancel := context.WithTimeout(s.ctx, patience)
	defer cancel()
	var err error
	s.node, err = node.Start(ctx, s.config)
	testkit.Must(s.tb, err)
	testkit.Must(s.tb, s.node.Ready(ctx))
	s.Client = &api.Client{URL: s.node.URL(), Token: s.config.Token, HTTP: s.client}
	status, err := s.Cluster(ctx)
	testkit.Must(s.tb, err)
	s.config.Floor = status.Shards[0].FloorAddr
	s.config.Media = status.Shards[0].MediaAddr
}

func (s *server) stop() {
	if s.node != nil {
		if err := s.node.Close(); err != nil {
			s.tb.Error(err)
		}
		s.node = nil
	}
}

// restart keeps the service ports from other tests while the node is down.
func (s *server) restart(meanwhile ...func()) {
	s.tb.Helper()
	s.stop()
	var held []net.PacketConn
	for _, address := range []netip.AddrPort{s.config.Floor, s.config.Media} {
		conn, err := net.ListenPacket("udp", address.String())
		testkit.Must(s.tb, err)
		held = append(held, conn)
	}
	for _, do := range meanwhile {
		do()
	}
	for _, conn := range held {
		testkit.Must(s.tb, conn.Close())
	}
	s.start()
}

// http makes a request as any program might, and returns the status and body.
func (s *server) http(method, path, body string, headers ...string) (int, string) {
	s.tb.Helper()
	request, err := http.NewRequestWithContext(s.ctx, method, s.URL+path, strings.NewReader(body))
	testkit.Must(s.tb, err)
	request.Header.Set("Content-Type", "application/json")
	for pair := range slices.Chunk(headers, 2) {
		request.Header.Set(pair[0], pair[1])
		if pair[0] == "Host" {
			request.Host = pair[1]
		}
	}
	response, err := cmp.Or(s.client, http.DefaultClient).Do(request)
	testkit.Must(s.tb, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	testkit.Must(s.tb, err)
	return response.StatusCode, string(text)
}

// metric returns a sample from /metrics, or 0 if it has none.
func (s *server) metric(name string) int {
	_, text := s.http(http.MethodGet, "/metrics", "")
	found := regexp.MustCompile(`(?m)^floorlog_` + regexp.QuoteMeta(name) + ` (\S+)$`).FindStringSubmatch(text)
	if found == nil {
		return 0
	}
	n, _ := strconv.ParseFloat(found[1], 64)
	return int(n)
}

// drops checks that an act is counted as dropped, for that reason.
func (s *server) drops(socket, reason string, act func()) {
	s.tb.Helper()
	name := fmt.Sprintf("dropped_total{reason=%q,socket=%q}", reason, socket)
	before := s.metric(name)
	act()
	testkit.Eventually(s.tb, name, func() bool { return s.metric(name) > before })
}

// call is a call on a server.
type call struct {
	*server
	id events.CallID
}

// call creates a call whose timers do not run out unless adjust shortens them.
func (s *server) call(id events.CallID, adjust ...func(*events.Call)) call {
	s.tb.Helper()
	id = s.prefix + id
	config := events.NewCall(id)
	config.Timers = events.Timers{T1: hour, T2: hour, T3: hour, T4: hour, T7: hour, T8: hour, T11: hour, T12: hour, T20: hour}
	config.PreemptPriority = 200
	for _, change := range adjust {
		change(&config)
	}
	_, err := s.Create(s.ctx, config)
	testkit.Must(s.tb, err)
	return call{s, id}
}

func (c call) get() api.Call {
	c.tb.Helper()
	got, err := c.Call(c.ctx, c.id)
	testkit.Must(c.tb, err)
	return got
}

// floorIs checks the state, the talkers and the queue, as in "taken [ann] [ben]".
func (c call) floorIs(want string) {
	c.tb.Helper()
	got := c.get()
	equal(c.tb, "floor", fmt.Sprint(got.State, " ", got.Talkers, " ", got.Queue), want)
}

func (c call) history() (entries []replay.Entry) {
	c.tb.Helper()
	for entry, err := range replay.Entries(c.Records(c.ctx, c.id)) {
		testkit.Must(c.tb, err)
		entries = append(entries, entry)
	}
	return entries
}

func (c call) replays() {
	c.tb.Helper()
	result, err := replay.Verify(c.Records(c.ctx, c.id), c.get().Head)
	testkit.Must(c.tb, err)
	if !result.Identical {
		c.tb.Fatalf("replay: %+v, %+v", result, result.Divergence)
	}
}
