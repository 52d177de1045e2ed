package node_test

import (
	"bytes"
	"fmt"
	"io/fs"
	"log/slog"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/floorlog/floorlog/engine/snapshot"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
)

// talkative makes a call with a row in every read model.
func (s *server) talkative(id events.CallID) call {
	c := s.call(id, func(c *events.Call) { c.Group = "sip:fire@example.test" })
	ann, ben := c.join("ann"), c.join("ben")
	ann.request(1, mcpt.Granted)
	ben.request(1, mcpt.PositionInfo)
	return c
}

func (c call) end() call {
	testkit.Must(c.tb, c.Release(c.ctx, c.id, events.StepTwo))
	return c
}

func (c call) status() int {
	status, _ := c.http(http.MethodGet, "/v1/calls/"+url.PathEscape(string(c.id)), "")
	return status
}

func (c call) awaitRemoval() {
	testkit.Eventually(c.tb, string(c.id)+" to be removed", func() bool { return c.status() == http.StatusGone })
}

// isGone checks all that a removed call must answer.
func (c call) isGone(head events.Head) {
	c.tb.Helper()
	for _, part := range []string{"", "/records", "/events", "/bursts", "/requests", "/participants/ann"} {
		status, body := c.http(http.MethodGet, "/v1/calls/"+url.PathEscape(string(c.id))+part, "")
		equal(c.tb, "status of "+part, status, http.StatusGone)
		equal(c.tb, body+" has the head", strings.Contains(body, fmt.Sprintf("%d records, and its head hash was %v", head.Index, head.Hash)), true)
	}
	refusedWith(c.tb, c.admit(newPeer(c.tb, "cy", "127.0.0.1")), api.Removed)
	_, err := c.Create(c.ctx, events.NewCall(c.id))
	refusedWith(c.tb, err, api.Conflict)
}

// verifies checks that the node finds nothing wrong with its journal.
func (s *server) verifies() api.Verification {
	s.tb.Helper()
	verdict, err := s.Verify(s.ctx)
	testkit.Must(s.tb, err)
	equal(s.tb, fmt.Sprintf("%+v is whole", verdict), verdict.Whole, true)
	return verdict
}

// inJournal opens the journal of a stopped node.
func (s *server) inJournal(do func(*journal.Journal, *journal.Log)) {
	j, err := journal.Open(s.ctx, journal.Config{Dir: filepath.Join(s.config.Data, "journal")})
	testkit.Must(s.tb, err)
	defer j.Close()
	log, err := j.Log(s.ctx, "main")
	testkit.Must(s.tb, err)
	do(j, log)
}

// entomb appends a call's tombstone and purges nothing, like a node that died between the two.
func entomb(t *testing.T, log *journal.Log, id events.CallID, head events.Head) {
	var last journal.Seq
	for entry, err := range log.Read(t.Context(), id, 0) {
		testkit.Must(t, err)
		last = entry.Seq
	}
	_, err := log.Remove(t.Context(), id, last, events.Tombstone{Removed: events.At(time.Now()), Head: head})
	testkit.Must(t, err)
}

// stored returns what a running node's shard holds.
func (s *server) stored() journal.BackedUp {
	manifest, err := journal.CheckBackup(bytes.NewReader(s.backup()))
	testkit.Must(s.tb, err)
	return manifest.Streams[0]
}

// awaitStored waits until what the shard holds meets a condition. Each look is a backup, which
// holds purges back for a while. So the pause between looks doubles, until a purge fits into one.
func (s *server) awaitStored(what string, holds func(journal.BackedUp) bool) {
	s.tb.Helper()
	pause := 100 * time.Millisecond
	testkit.Eventually(s.tb, what, func() bool {
		time.Sleep(pause)
		pause *= 2
		return holds(s.stored())
	})
}

// derived returns a stopped node's read models and heads, as text.
func (s *server) derived() string {
	store, err := snapshot.Open(filepath.Join(s.config.Data, "pebble"), slog.New(slog.DiscardHandler))
	testkit.Must(s.tb, err)
	defer store.Close()
	var text strings.Builder
	for row, err := range store.Shard("main").Descend(nil, []byte{0xff}) {
		testkit.Must(s.tb, err)
		fmt.Fprintf(&text, "row %q %x\n", row.Key, row.Value)
	}
	position, err := store.Shard("main").Heads(func(_ events.CallID, head events.Head) error {
		_, err := fmt.Fprintln(&text, "head", head)
		return err
	})
	testkit.Must(s.tb, err)
	return fmt.Sprint(&text, position.Ledger.Removed, position.Ledger.Lost(position.Seq), len(position.Removals))
}

func (s *server) replaceSnapshots(with fs.FS) {
	dir := filepath.Join(s.config.Data, "pebble")
	testkit.Must(s.tb, os.RemoveAll(dir))
	if with != nil {
		testkit.Must(s.tb, os.CopyFS(dir, with))
	}
}

func TestRetentionByAgeRemovesEndedCallsWholeOnEveryFollower(t *testing.T) {
	t.Parallel()
	s := start(t)
	logged := s.record()
	early := s.talkative("gone early").end()
	midway := s.talkative("gone midway")
	behind := t.TempDir() // the snapshots of a standby that is down from now on
	s.restart(func() { testkit.Must(t, os.CopyFS(behind, os.DirFS(filepath.Join(s.config.Data, "pebble")))) })
	gone := []call{early, midway.end(), s.talkative("gone unseen").end()}
	live := s.talkative("live")
	var heads []events.Head
	for _, c := range gone {
		heads = append(heads, c.get().Head)
	}
	s.config.Retention.For = time.Nanosecond
	s.restart()
	gone[2].awaitRemoval()
	live.floorIs("taken [ann] [ben]")
	s.config.Retention.For = time.Hour
	s.restart()
	live.end().floorIs("released [] []")
	s.stop()
	s.inJournal(func(_ *journal.Journal, log *journal.Log) {
		for _, c := range gone { // the node may have stopped first
			testkit.Must(t, log.Purge(s.ctx, c.id))
		}
	})

	want := s.derived()
	equal(t, "a row of a removed call is left", strings.Contains(want, "gone"), false)
	equal(t, "rows of the kept call are left", strings.Contains(want, "live"), true)
	for name, snapshots := range map[string]fs.FS{"none": nil, "behind": os.DirFS(behind)} {
		s.replaceSnapshots(snapshots)
		s.start()
		for i, c := range gone {
			c.isGone(heads[i])
		}
		listed, err := s.Calls(s.ctx, "", 10)
		testkit.Must(t, err)
		equal(t, "calls listed", len(listed.Calls), 1)
		equal(t, "calls removed", s.verifies().Removed, 3)
		s.stop()
		equal(t, "what is derived from snapshots that were "+name, s.derived(), want)
	}
	equal(t, "errors logged", logged.String(), "")
}

func TestRetentionBySizeTakesTheEarliestToEndAndNoMore(t *testing.T) {
	t.Parallel()
	s := start(t)
	live := s.talkative("live")
	last := s.talkative("last")
	damaged := s.talkative("damaged")
	first := s.talkative("first")
	second := s.talkative("second")
	size := s.stored().Bytes
	for _, c := range []call{damaged, first, second, last} {
		c.end()
	}
	s.config.Retention.Size = s.stored().Bytes - size/5 // over the limit by one call; its tombstone and the restart's records then make a second go
	s.restart(func() { damaged.tamper([]byte("rubbish")) })
	second.awaitRemoval()
	s.awaitStored("the journal to shrink", func(stream journal.BackedUp) bool { return stream.Bytes <= s.config.Retention.Size })
	equal(t, "first, damaged, last, live", fmt.Sprint(first.status(), damaged.status(), last.status(), live.status()), "410 200 200 200")
}

func TestAPurgeThatACrashPreventedIsFinishedUnderAnyPolicy(t *testing.T) {
	t.Parallel()
	s := start(t)
	c := s.talkative("c").end()
	kept := s.call("kept").end()
	head := c.get().Head
	s.restart(func() { s.inJournal(func(_ *journal.Journal, log *journal.Log) { entomb(t, log, c.id, head) }) })
	c.isGone(head)
	s.verifies()
	s.awaitStored("the purge", func(stream journal.BackedUp) bool { return uint64(stream.Last)-stream.Entries == uint64(head.Index) })
	s.verifies()
	kept.replays()
}
