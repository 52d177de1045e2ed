package journal

import (
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/floorlog/floorlog/events/journal/internal/layout"
	"github.com/floorlog/floorlog/events/testkit"
)

// api is an operator's way in.
func api(t testing.TB, j *Journal) jetstream.JetStream {
	t.Helper()
	js, err := jetstream.New(j.conn)
	testkit.Must(t, err)
	return js
}

func rawStream(t testing.TB, j *Journal) jetstream.Stream {
	t.Helper()
	s, err := api(t, j).Stream(testContext(t), testStream)
	testkit.Must(t, err)
	return s
}

func reconfigure(t testing.TB, j *Journal, change func(*jetstream.StreamConfig)) {
	t.Helper()
	cfg := rawStream(t, j).CachedInfo().Config
	change(&cfg)
	_, err := api(t, j).UpdateStream(testContext(t), cfg)
	testkit.Must(t, err)
}

func TestUnsafeStreamsAreRefused(t *testing.T) {
	t.Parallel()
	ctx := testContext(t)
	j := open(t, Config{Dir: t.TempDir()})
	for cause, change := range map[string]func(*jetstream.StreamConfig){
		"from a newer floorlog": func(c *jetstream.StreamConfig) { c.Metadata[layout.VersionKey] = "2" },
		"not made by floorlog":  func(c *jetstream.StreamConfig) { c.Metadata = nil },
		"storage":               func(c *jetstream.StreamConfig) { c.Storage = jetstream.MemoryStorage },
		"persist_mode": func(c *jetstream.StreamConfig) {
			c.PersistMode = jetstream.AsyncPersistMode
			c.AllowAtomicPublish = false
		},
		"retention":            func(c *jetstream.StreamConfig) { c.Retention = jetstream.InterestPolicy },
		"discard":              func(c *jetstream.StreamConfig) { c.Discard = jetstream.DiscardOld },
		"max_age":              func(c *jetstream.StreamConfig) { c.MaxAge = time.Hour },
		"max_msgs_per_subject": func(c *jetstream.StreamConfig) { c.MaxMsgsPerSubject = 10 },
		"deny_delete":          func(c *jetstream.StreamConfig) { c.DenyDelete = false },
		"allow_direct":         func(c *jetstream.StreamConfig) { c.AllowDirect = false },
		"republish":            func(c *jetstream.StreamConfig) { c.RePublish = nil },
	} {
		cfg := layout.ShardSettings(string(testShard), 1)
		change(&cfg)
		_, err := api(t, j).CreateStream(ctx, cfg)
		testkit.Must(t, err)
		_, err = j.Log(ctx, testShard)
		refused(t, err, cause)
		testkit.Must(t, api(t, j).DeleteStream(ctx, cfg.Name))
	}
	refused(t, layout.CheckSettings(layout.ShardSettings(string(testShard), 1), layout.ShardSettings(string(testShard), 3)), "num_replicas")
}

func TestARecordCannotBeDeleted(t *testing.T) {
	t.Parallel()
	j, l := single(t)
	extend(t, l, "fire", nil, 1)
	refused(t, rawStream(t, j).DeleteMsg(testContext(t), 1), "not permitted")
}

func TestReplacedStreamIsNoticed(t *testing.T) {
	t.Parallel()
	ctx := testContext(t)
	j, l := single(t)
	testkit.Must(t, api(t, j).DeleteStream(ctx, testStream))
	_, err := api(t, j).CreateStream(ctx, layout.ShardSettings(string(testShard), 1))
	testkit.Must(t, err)
	refused(t, l.Follow(ctx, 0, nil), "replaced")
	_, err = l.Append(ctx, "fire", 0, nil)
	refused(t, err, "replaced")
	testkit.Eventually(t, "ill health", func() bool { return l.Health() != nil })
}
