package node_test

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/gateway/node"
	"github.com/floorlog/floorlog/replay"
)

func restore(t *testing.T, config node.Config, backup []byte) node.Restored {
	t.Helper()
	restored, err := node.Restore(t.Context(), config, bytes.NewReader(backup))
	must(t, err)
	equal(t, "the restored journal is whole", restored.Verification.Whole, true)
	return restored
}

func TestARestoredNodeReplaysIdenticallyAndEndsWhatWasLive(t *testing.T) {
	t.Parallel()
	s := start(t)
	ended, live := s.talkative("ended").end(), s.talkative("live")
	heads := map[events.CallID]events.Head{ended.id: ended.get().Head, live.id: live.get().Head}
	bursts := func(s *server) string { _, body := s.http("GET", "/v1/calls/ended/bursts", ""); return body }
	body, err := s.Backup(s.ctx)
	must(t, err)
	backup, err := io.ReadAll(body)
	must(t, errors.Join(err, body.Close()))
	live.join("too late")

	cut, untouched := backup[:len(backup)-1], filepath.Join(t.TempDir(), "new")
	_, err = node.Restore(s.ctx, configIn(untouched), bytes.NewReader(cut))
	equal(t, "a cut backup is refused", errors.Is(err, journal.ErrBadBackup), true)
	_, err = os.Stat(untouched)
	equal(t, "and nothing is made", os.IsNotExist(err), true)
	for whole, file := range map[bool][]byte{true: backup, false: cut} {
		verdict, err := node.VerifyBackup(s.ctx, bytes.NewReader(file))
		must(t, err)
		equal(t, "the backup is whole", verdict.Whole, whole)
	}

	again := start(t, func(c *node.Config) { equal(t, "calls ended", restore(t, *c, backup).Ended, 1) })
	for id, added := range map[events.CallID]events.Index{ended.id: 0, live.id: 1} {
		result, err := replay.Verify(again.Records(s.ctx, id), heads[id])
		must(t, err)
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
