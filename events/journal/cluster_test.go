package journal

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/floorlog/floorlog/events/testkit"
)

const testSecret = "$2a$ any/thing@at:all%é"

func freeAddress(t testing.TB) string {
	t.Helper()
	address, err := testkit.FreeAddress()
	testkit.Must(t, err)
	return address
}

type testCluster struct {
	t        testing.TB
	configs  [3]Config
	journals [3]*Journal
	logs     [3]*Log
}

func planCluster(t testing.TB, files TLS) *testCluster {
	c := &testCluster{t: t}
	var addresses []string
	for range c.configs {
		addresses = append(addresses, freeAddress(t))
	}
	for i, address := range addresses {
		node := fmt.Sprint("n", i)
		c.configs[i] = Config{
			Dir:     t.TempDir(),
			Logger:  slog.New(slog.NewTextHandler(t.Output(), nil)).With("node", node),
			Cluster: &Cluster{Node: node, Listen: address, Peers: slices.Delete(slices.Clone(addresses), i, i+1), Secret: testSecret, TLS: files},
		}
	}
	return c
}

func startCluster(t testing.TB, files TLS) *testCluster {
	c := planCluster(t, files)
	c.start(0, 1, 2)
	return c
}

// start opens the logs at the same time, as separate processes would.
func (c *testCluster) start(nodes ...int) {
	c.t.Helper()
	var opening sync.WaitGroup
	var errs [3]error
	for _, i := range nodes {
		c.journals[i] = open(c.t, c.configs[i])
		opening.Go(func() { c.logs[i], errs[i] = c.journals[i].Log(testContext(c.t), testShard) })
	}
	opening.Wait()
	testkit.Must(c.t, errors.Join(errs[:]...))
}

func (c *testCluster) stop(nodes ...int) {
	for _, i := range nodes {
		testkit.Must(c.t, c.journals[i].Close())
	}
}

// leader asks one node which leads the stream.
func (c *testCluster) leader(asked int) int {
	c.t.Helper()
	name, err := c.logs[asked].Leader(testContext(c.t))
	testkit.Must(c.t, err)
	return slices.IndexFunc(c.configs[:], func(cfg Config) bool { return cfg.Cluster.Node == name })
}

func TestClusterOverTLSHasOneLogAndNoClientPort(t *testing.T) {
	t.Parallel()
	c := startCluster(t, certify(t))
	live := follow(t, c.logs[1], 0)
	race(t, c.logs[:], 50)
	equal(t, live.await(t, 50), readAll(t, c.logs[2], "contested", 0))
	for i, j := range c.journals {
		equal(t, c.logs[i].ID(), c.logs[0].ID())
		equal(t, rawStream(t, j).CachedInfo().Config.Replicas, 3)
		if addr := j.embedded.Current().Addr(); addr != nil {
			t.Errorf("node %d listens for clients on %v", i, addr)
		}
	}

	// Every node's read includes what another has just had acknowledged.
	var records []Entry
	for i := range 30 {
		records = extend(t, c.logs[i%3], "fire", records, 1)
		equal(t, readAll(t, c.logs[(i+1)%3], "fire", 0), records)
	}
}

func TestLeaderLossAndReturnWithAnEmptyDisk(t *testing.T) {
	t.Parallel()
	ctx := testContext(t)
	c := startCluster(t, TLS{})
	lost := c.leader(0)
	a, b := (lost+1)%3, (lost+2)%3
	live := follow(t, c.logs[b], 0)
	records := extend(t, c.logs[a], "fire", nil, 10)

	c.stop(lost)
	repeat(t, c.logs[a], records)
	records = extend(t, c.logs[a], "fire", records, 10)
	equal(t, live.await(t, 20), records)
	_, err := c.journals[a].Place(ctx, "fire", testShard)
	testkit.Must(t, err)

	c.configs[lost].Dir = t.TempDir()
	c.start(lost)
	equal(t, follow(t, c.logs[lost], 0).await(t, 20), records)
	testkit.Eventually(t, "the empty node to hold the records", func() bool {
		return c.journals[lost].embedded.Store().HasMessages(testStream) &&
			c.journals[lost].embedded.IsCurrent(testStream)
	})

	// Now no majority can do without it.
	c.stop(a)
	records = extend(t, c.logs[lost], "fire", records, 10)
	equal(t, live.await(t, 30), records)
}

func TestNothingIsStoredWithoutAMajority(t *testing.T) {
	t.Parallel()
	c := startCluster(t, TLS{})
	alone := c.leader(0)
	a, b := (alone+1)%3, (alone+2)%3
	l := c.logs[alone]
	records := extend(t, l, "fire", nil, 1)

	c.stop(a, b)
	testkit.Eventually(t, "ill health, with no traffic", func() bool { return l.Health() != nil })
	refused(t, l.Health(), "majority")
	if _, err := l.Append(briefly(t), "fire", 1, []byte("record 1")); !errors.Is(err, context.DeadlineExceeded) {
		t.Fatalf("Append: %v", err)
	}
	if _, err := l.Last(briefly(t)); !errors.Is(err, context.DeadlineExceeded) {
		t.Fatalf("Last: %v", err)
	}

	c.start(a)
	records = extend(t, l, "fire", records, 1)
	testkit.Eventually(t, "health", func() bool { return l.Health() == nil })

	// Two of three can also start from cold.
	c.stop(alone, a)
	c.start(a, b)
	equal(t, readAll(t, c.logs[b], "fire", 0), records)
	shards, err := c.journals[b].Shards(testContext(t))
	testkit.Must(t, err)
	equal(t, shards, []Shard{testShard})
}

func TestStepDownUnderLoad(t *testing.T) {
	t.Parallel()
	c := startCluster(t, TLS{})
	live := follow(t, c.logs[0], 0)
	const calls = 200
	for i, j := range c.journals {
		var load sync.WaitGroup
		load.Go(func() { appendAtOnce(t, c.logs[i], fmt.Sprint(i, "-"), calls) })
		testkit.Eventually(t, "the node to lead nothing", func() bool {
			testkit.Must(t, j.StepDown(testContext(t)))
			return c.leader(i) != i && !j.embedded.Current().JetStreamIsLeader()
		})
		load.Wait()
	}
	last, err := c.logs[0].Last(testContext(t))
	testkit.Must(t, err)
	equal(t, last, 3*calls)
	for i, entry := range live.await(t, 3*calls) {
		equal(t, entry.Seq, Seq(i+1))
	}
}

// A transcript is a log that a test can read while it is written.
type transcript struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (tr *transcript) Write(p []byte) (int, error) {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	return tr.text.Write(p)
}

func (tr *transcript) has(text string) bool {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	return strings.Contains(tr.text.String(), text)
}

func TestAStrangerCannotJoin(t *testing.T) {
	t.Parallel()
	for complaint, estrange := range map[string]func(*testing.T, *Cluster){
		"authentication error": func(_ *testing.T, c *Cluster) { c.Secret = "wrong" },
		"TLS route handshake": func(t *testing.T, c *Cluster) {
			other := certify(t)
			c.TLS.Cert = other.Cert
			c.TLS.Key = other.Key
		},
	} {
		t.Run(complaint, func(t *testing.T) {
			t.Parallel()
			c := planCluster(t, certify(t))
			said := new(transcript)
			estrange(t, c.configs[2].Cluster)
			for i := range c.configs {
				c.configs[i].Logger = slog.New(slog.NewTextHandler(said, &slog.HandlerOptions{Level: slog.LevelDebug}))
				c.journals[i] = open(t, c.configs[i])
			}
			testkit.Eventually(t, "a refusal, and the others to meet", func() bool {
				return said.has(complaint) && c.journals[0].embedded.Current().NumRemotes() == 1
			})
			if _, err := c.journals[2].Log(briefly(t), testShard); !errors.Is(err, context.DeadlineExceeded) {
				t.Fatalf("Log: %v", err)
			}
			if said.has(testSecret) || said.has(c.journals[0].cluster().RoutePassword()) {
				t.Fatal("the secret was logged")
			}
		})
	}
}
