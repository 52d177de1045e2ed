package journal

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/floorlog/floorlog/events/journal/internal/natsstore"
	"github.com/floorlog/floorlog/events/testkit"
)

func TestReopenKeepsRecordsFencesAndID(t *testing.T) {
	t.Parallel()
	ctx := testContext(t)
	cfg := Config{Dir: t.TempDir()}
	j := open(t, cfg)
	l := openLog(t, j)
	live := follow(t, l, 0)
	records := extend(t, l, "fire", nil, 3)
	claim, err := l.Claim(ctx, Claim{}, "n1")
	testkit.Must(t, err)
	equal(t, live.await(t, 4), append(records[:3:3], Entry{Seq: 4, Claim: &claim}))
	testkit.Must(t, j.Close())

	again := openLog(t, open(t, cfg))
	equal(t, again.ID(), l.ID())
	equal(t, readAll(t, again, "fire", 0), records)
	owner, err := again.Owner(ctx)
	testkit.Must(t, err)
	equal(t, owner, claim)
	if _, err := again.Append(ctx, "fire", 0, []byte("anew")); !errors.Is(err, ErrFenced) {
		t.Fatalf("got %v, want ErrFenced", err)
	}
	if _, other := single(t); other.ID() == l.ID() {
		t.Fatal("two journals share an id")
	}
}

func TestShardsAreListedWithoutThePlacements(t *testing.T) {
	t.Parallel()
	ctx := testContext(t)
	j := open(t, Config{Dir: t.TempDir()})
	shards, err := j.Shards(ctx)
	testkit.Must(t, err)
	equal(t, shards, nil)
	want := []Shard{"east-1", "placement", "west_2"}
	for _, shard := range want {
		_, err := j.Log(ctx, shard)
		testkit.Must(t, err)
	}
	_, err = j.Place(ctx, "fire", "east-1")
	testkit.Must(t, err)
	shards, err = j.Shards(ctx)
	testkit.Must(t, err)
	equal(t, shards, want)
}

func TestSingleNodeOpensNoPort(t *testing.T) {
	t.Parallel()
	j, l := single(t)
	if srv := j.embedded.Current(); srv.Addr() != nil || srv.ClusterAddr() != nil || !srv.JetStreamConfig().SyncAlways {
		t.Fatal("the server listens, or does not sync")
	}
	testkit.Must(t, l.Health())
	testkit.Must(t, j.StepDown(testContext(t)))
	leader, err := l.Leader(testContext(t))
	testkit.Must(t, err)
	equal(t, leader, "floorlog")
}

func TestClosedJournalRefusesEverything(t *testing.T) {
	t.Parallel()
	ctx := testContext(t)
	j, l := single(t)
	testkit.Must(t, j.Close())
	_, err := l.Append(ctx, "fire", 0, nil)
	refused(t, err, "closed")
	_, err = l.Last(ctx)
	refused(t, err, "closed")
	refused(t, l.Follow(ctx, 0, nil), "closed")
	refused(t, l.Health(), "closed")
}

func TestFolderIsGuarded(t *testing.T) {
	t.Parallel()
	ctx := testContext(t)
	dir := t.TempDir()
	j := open(t, Config{Dir: dir})
	extend(t, openLog(t, j), "fire", nil, 1)
	_, err := Open(ctx, Config{Dir: dir})
	refused(t, err, "in use by another process")
	testkit.Must(t, j.Close())

	_, err = natsstore.Open(natsstore.Config{Dir: dir, Node: "n1"})
	refused(t, err, "holds the journal of a single node")

	// A stream that the server cannot recover must not be created afresh over its records.
	testkit.Must(t, os.WriteFile(filepath.Join(dir, "jetstream", "floorlog", "streams", testStream, "meta.inf"), []byte("{"), 0o600))
	_, err = open(t, Config{Dir: dir}).Log(ctx, testShard)
	refused(t, err, "could not recover")
}

func TestBadConfigIsRefused(t *testing.T) {
	t.Parallel()
	cluster := func(change func(*Cluster)) Config {
		c := &Cluster{Node: "n1", Listen: "127.0.0.1:1", Peers: []string{"127.0.0.1:2", "127.0.0.1:3"}, Secret: "s"}
		change(c)
		return Config{Dir: "unused", Cluster: c}
	}
	for cause, cfg := range map[string]Config{
		"needs a folder":     {},
		"exclude each other": {External: &External{}, Cluster: &Cluster{}},
		"needs a URL":        {External: &External{}},
		"replicas must be":   {External: &External{URL: "unused", Replicas: 6}},
		"node name":          cluster(func(c *Cluster) { c.Node = "" }),
		"has a space":        cluster(func(c *Cluster) { c.Node = "n 1" }),
		"needs a secret":     cluster(func(c *Cluster) { c.Secret = "" }),
		"cluster address":    cluster(func(c *Cluster) { c.Listen = "127.0.0.1:0" }),
		"peer address":       cluster(func(c *Cluster) { c.Peers[0] = "127.0.0.1" }),
		"at least 2 peers":   cluster(func(c *Cluster) { c.Peers[0] = c.Listen }),
		"TLS is mutual":      cluster(func(c *Cluster) { c.TLS.CA = "ca.pem" }),
	} {
		refused(t, cfg.validate(), cause)
	}
}
