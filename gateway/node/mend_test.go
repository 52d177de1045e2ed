package node_test

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	natsserver "github.com/nats-io/nats-server/v2/server"

	"github.com/floorlog/floorlog/events/journal"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/events/testkit/spoil"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/gateway/node"
)

func (s *server) journalDir() string { return filepath.Join(s.config.Data, "journal") }

func scrape(ctx context.Context, url string) (string, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url+"/metrics", nil)
	if err != nil {
		return "", err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	return string(text), err
}

// awaitMetric waits for a sample to have a value. The node may be between two runs of its HTTP server.
func (s *server) awaitMetric(name, value string) {
	s.tb.Helper()
	testkit.Retry(s.tb, func(ctx context.Context) error {
		text, err := scrape(ctx, s.URL)
		if err == nil && !strings.Contains(text, "\nfloorlog_"+name+" "+value+"\n") {
			err = errors.New(name + " is not " + value)
		}
		return err
	})
}

func TestTheScrubFindsDamageAndTheOwnerHandsOverAndMends(t *testing.T) {
	t.Parallel()
	servers := members(t)
	startTogether(t, servers...)
	status, err := servers[0].Cluster(t.Context())
	testkit.Must(t, err)
	owner := servers[slices.IndexFunc(servers, func(s *server) bool { return s.config.Cluster.Node == status.Shards[0].Owner })]
	c := owner.talkative("c")
	testkit.Must(t, spoil.Kinds[0].Apply(owner.journalDir()))

	owner.awaitMetric("journal_mends_total", "1")
	testkit.Retry(t, owner.node.Ready)
	c.floorIs("taken [ann] [ben]")
	for _, s := range servers {
		s.verifies()
		equal(t, "takeovers", s.metric("takeovers_total"), 0)
		equal(t, "damaged", s.metric(`journal_trouble{reason="damaged_copy"}`), 0)
	}
}

func TestTwoDamagedNodesStayOutAndSayWhatToDo(t *testing.T) {
	t.Parallel()
	servers := members(t)
	startTogether(t, servers...)
	servers[0].talkative("c")
	for _, s := range servers {
		s.verifies() // which waits for the node's own copy
	}
	damaged := servers[:2]
	for _, s := range damaged {
		s.stop()
		testkit.Must(t, spoil.Kinds[0].Apply(s.journalDir()))
	}
	for _, s := range damaged {
		var err error
		s.node, err = node.Start(s.ctx, s.config)
		testkit.Must(t, err)
		s.Client = &api.Client{URL: s.node.URL()}
	}
	for _, s := range damaged {
		testkit.Eventually(t, "the advice", func() bool { return strings.Contains(s.Ready(s.ctx).Error(), "docs/backup.md") })
		mentions(t, s.Ready(s.ctx), "copy of the journal is damaged")
		_, err := s.Call(s.ctx, "c")
		refusedWith(t, err, api.Unavailable)
		s.awaitMetric(`journal_trouble{reason="damaged_copy"}`, "1")
		s.awaitMetric("journal_mends_total", "0")
	}

	// The advice: accept the copy that is left.
	for _, s := range damaged {
		s.stop()
		testkit.Must(t, os.Rename(s.journalDir(), filepath.Join(s.config.Data, "journal.kept")))
	}
	startTogether(t, damaged...)
	call{servers[0], "c"}.floorIs("taken [ann] [ben]")
	servers[1].verifies()
}

func TestASingleNodeKeepsItsOnlyCopyAndReportsTheDamage(t *testing.T) {
	t.Parallel()
	s := start(t)
	c := s.talkative("c")
	testkit.Must(t, spoil.Kinds[2].Apply(s.journalDir()))
	s.awaitMetric(`journal_trouble{reason="damaged_copy"}`, "1")
	equal(t, "mends", s.metric("journal_mends_total"), 0)
	c.floorIs("taken [ann] [ben]")
	verdict, err := s.Verify(s.ctx)
	testkit.Must(t, err)
	equal(t, "whole", verdict.Whole, false)
}

func TestDamagedSnapshotsAreRebuilt(t *testing.T) {
	t.Parallel()
	flip := func(offset int64) func(string) error {
		return func(path string) error { return spoil.Flip(path, offset) }
	}
	for _, damage := range []struct {
		name, files string
		harm        func(path string) error
	}{
		{"a flipped table", "*.sst", flip(20)},
		{"a cut table", "*.sst", func(path string) error { return os.Truncate(path, 100) }},
		{"a table gone", "*.sst", os.Remove},
		{"a flipped manifest", "MANIFEST-*", flip(12)},
		{"a manifest gone", "MANIFEST-*", os.Remove},
		{"bad options", "OPTIONS-*", func(path string) error { return os.WriteFile(path, []byte("[Options]\n  comparer=x\n"), 0o600) }},
		{"an undecodable live call", ".", overwrite("shard/main/live/c")},
		{"an undecodable ended call, found at a later read", ".", overwrite("shard/main/ended/old")},
	} {
		t.Run(damage.name, func(t *testing.T) {
			t.Parallel()
			s := start(t)
			s.talkative("old").end()
			c := s.call("c")
			ann, _ := c.join("ann"), c.join("ben")
			ann.request(1, mcpt.Granted)
			c.history() // the follower has then seen every record
			s.restart(func() {
				paths, err := filepath.Glob(filepath.Join(s.config.Data, "pebble", damage.files))
				testkit.Must(t, err)
				for _, path := range paths {
					testkit.Must(t, damage.harm(path))
				}
			})
			testkit.Retry(t, func(ctx context.Context) error {
				_, err := s.Call(ctx, "old")
				return err
			})
			equal(t, "rebuilds", s.metric("snapshot_rebuilds_total"), 1)
			c.floorIs("taken [ann] []")
			s.verifies()
		})
	}
}

// overwrite returns a function that puts rubbish under a key of a stopped node's Pebble.
func overwrite(key string) func(dir string) error {
	return func(dir string) error {
		db, err := pebble.Open(dir, &pebble.Options{DisableWAL: true})
		if err != nil {
			return err
		}
		return errors.Join(db.Set([]byte(key), []byte{0xff}, pebble.NoSync), db.Flush(), db.Close())
	}
}

func TestANATSThatReturnsWithoutJetStreamIsNamed(t *testing.T) {
	t.Parallel()
	startNATS := func(options *natsserver.Options) *natsserver.Server {
		nats, err := natsserver.NewServer(options)
		testkit.Must(t, err)
		nats.Start()
		t.Cleanup(nats.Shutdown)
		equal(t, "NATS is up", nats.ReadyForConnections(patience), true)
		return nats
	}
	address, err := testkit.FreeAddress()
	testkit.Must(t, err)
	at, err := net.ResolveTCPAddr("tcp", address)
	testkit.Must(t, err)
	nats := startNATS(&natsserver.Options{Host: "127.0.0.1", Port: at.Port, JetStream: true, StoreDir: t.TempDir(), NoSigs: true})
	s := start(t, func(c *node.Config) { c.NATS = &journal.External{URL: nats.ClientURL()} })
	nats.Shutdown()
	nats.WaitForShutdown()
	startNATS(&natsserver.Options{Host: "127.0.0.1", Port: at.Port, NoSigs: true})

	s.awaitMetric(`journal_trouble{reason="no_jetstream"}`, "1")
	mentions(t, s.Ready(s.ctx), "without JetStream")
	equal(t, "writable", s.metric(`journal_writable{shard="main"}`), 0)
}
