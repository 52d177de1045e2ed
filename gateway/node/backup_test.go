package node_test

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	natsserver "github.com/nats-io/nats-server/v2/server"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/gateway/node"
	"github.com/floorlog/floorlog/replay"
)

func restore(t testing.TB, config node.Config, backup []byte) node.Restored {
	t.Helper()
	restored, err := node.Restore(t.Context(), config, bytes.NewReader(backup))
	testkit.Must(t, err)
	equal(t, "the restored journal is whole", restored.Verification.Whole, true)
	return restored
}

func (s *server) backup() []byte {
	body, err := s.Backup(s.ctx)
	testkit.Must(s.tb, err)
	backup, err := io.ReadAll(body)
	testkit.Must(s.tb, errors.Join(err, body.Close()))
	return backup
}

func operatorsNATS(tb testing.TB) *journal.External {
	nats, err := natsserver.NewServer(&natsserver.Options{Host: "127.0.0.1", Port: natsserver.RANDOM_PORT, JetStream: true, StoreDir: tb.TempDir(), NoSigs: true})
	testkit.Must(tb, err)
	nats.Start()
	tb.Cleanup(func() { nats.Shutdown(); nats.WaitForShutdown() })
	equal(tb, "NATS is up", nats.ReadyForConnections(patience), true)
	return &journal.External{URL: nats.ClientURL()}
}

func TestAnOperatorsNATSIsRestoredSweptAndBackedUp(t *testing.T) {
	t.Parallel()
	first := start(t).talkative("c").end()
	head := first.get().Head
	s := start(t, func(c *node.Config) {
		c.NATS = operatorsNATS(t)
		c.Retention.For = time.Nanosecond
		restore(t, *c, first.backup())
	})
	call{s, "c"}.awaitRemoval()
	s.verifies()
	call{start(t, func(c *node.Config) { restore(t, *c, s.backup()) }), "c"}.isGone(head)
}

func TestARestoredNodeReplaysIdenticallyAndEndsWhatWasLive(t *testing.T) {
	t.Parallel()
	s := start(t)
	ended := s.talkative("ended").end()
	live := s.talkative("live")
	heads := map[events.CallID]events.Head{ended.id: ended.get().Head, live.id: live.get().Head}
	bursts := func(s *server) string { _, body := s.http("GET", "/v1/calls/ended/bursts", ""); return body }
	backup := s.backup()
	live.join("too late")

	cut := backup[:len(backup)-1]
	untouched := filepath.Join(t.TempDir(), "new")
	_, err := node.Restore(s.ctx, configIn(untouched), bytes.NewReader(cut))
	equal(t, "a cut backup is refused", errors.Is(err, journal.ErrBadBackup), true)
	_, err = os.Stat(untouched)
	equal(t, "and nothing is made", os.IsNotExist(err), true)
	for whole, file := range map[bool][]byte{true: backup, false: cut} {
		verdict, err := node.VerifyBackup(s.ctx, bytes.NewReader(file))
		testkit.Must(t, err)
		equal(t, "the backup is whole", verdict.Whole, whole)
	}

	again := start(t, func(c *node.Config) { equal(t, "calls ended", restore(t, *c, backup).Ended, 1) })
	for id, added := range map[events.CallID]events.Index{ended.id: 0, live.id: 1} {
		result, err := replay.Verify(again.Records(s.ctx, id), heads[id])
		testkit.Must(t, err)
		equal(t, "identical", result.Identical, true)
		equal(t, "records", result.Records, heads[id].Index+added)
		call{again, id}.floorIs("released [] []")
		_, err = again.Create(s.ctx, events.NewCall(id))
		refusedWith(t, err, api.Conflict)
	}
	equal(t, "bursts", bursts(again), bursts(s))
	again.talkative("new").replays()
	equal(t, "calls", again.verifies().Calls, 3)
}
