package node_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/gateway/node"
)

// errorLog collects what a node logs, for a test to read while the node runs.
type errorLog struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *errorLog) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(line)
}

func (l *errorLog) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

func (l *errorLog) logger() *slog.Logger {
	return slog.New(slog.NewTextHandler(l, &slog.HandlerOptions{Level: slog.LevelError}))
}

// record keeps the errors that the node logs from its next start.
func (s *server) record() *errorLog {
	logged := new(errorLog)
	s.config.Logger = logged.logger()
	return logged
}

func fingerprint(t *testing.T, dir string) string {
	hash := sha256.New()
	testkit.Must(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		content, _ := os.ReadFile(path) // a folder has none
		hash.Write(append(content, path...))
		return err
	}))
	return string(hash.Sum(nil))
}

// twoBlocks returns a stopped node whose store has two blocks. Calls "old" and "across" begin
// in the first, and "across" and "new" end in the second. A removed call fills the first.
func twoBlocks(t *testing.T) *server {
	s := start(t)
	s.talkative("old").end()
	across := s.talkative("across")
	s.restart(func() {
		s.inJournal(func(_ *journal.Journal, log *journal.Log) {
			var last journal.Seq
			for range 9 {
				var err error
				last, err = log.Append(s.ctx, "filler", last, make([]byte, journal.MaxRecord))
				testkit.Must(t, err)
			}
			entomb(t, log, "filler", events.Head{Index: 9})
			testkit.Must(t, log.Purge(s.ctx, "filler"))
		})
	})
	across.end()
	s.talkative("new").end()
	s.verifies()
	s.stop()
	return s
}

func TestDamageToTheStoreIsReportedByVerifyAndAtStart(t *testing.T) {
	t.Parallel()
	sound := twoBlocks(t)
	const blocks = "journal/jetstream/floorlog/streams/FLOORLOG_main/msgs"
	flip := func(id string) func([]byte) []byte {
		return func(block []byte) []byte {
			subject := []byte("floorlog.main.call." + id)
			first := bytes.Index(block, subject) + 1
			block[first+bytes.Index(block[first:], subject)+200] ^= 1 // in the call's second record there
			return block
		}
	}
	for _, damage := range []struct {
		name, block string
		change      func([]byte) []byte // nil deletes the block
		crashed     bool                // so that the store has no index
		names       string              // a finding, with the snapshots or without
	}{
		{"a flipped byte", "1.blk", flip("old"), false, "chain old 2"},
		{"a flipped byte after a crash", "2.blk", flip("new"), true, "file new 0"},
		{"a cut last block", "2.blk", func(b []byte) []byte { return b[:len(b)-50] }, false, "lost  0"},
		{"a cut last block after a crash", "2.blk", func(b []byte) []byte { return b[:len(b)-50] }, true, "file new 0"},
		{"a deleted first block", "1.blk", nil, true, "chain across 1"},
		{"a deleted last block", "2.blk", nil, false, "lost  0"},
	} {
		for _, snapshots := range []bool{true, false} {
			t.Run(fmt.Sprintf("%s, snapshots %v", damage.name, snapshots), func(t *testing.T) {
				t.Parallel()
				dir := t.TempDir()
				testkit.Must(t, os.CopyFS(dir, os.DirFS(sound.config.Data)))
				path := filepath.Join(dir, blocks, damage.block)
				block, err := os.ReadFile(path)
				testkit.Must(t, errors.Join(err, os.Remove(path)))
				if damage.change != nil {
					block = damage.change(block)
					testkit.Must(t, os.WriteFile(path, block, 0o600))
				}
				if damage.crashed {
					testkit.Must(t, os.Remove(filepath.Join(dir, blocks, "index.db")))
				}
				if !snapshots {
					testkit.Must(t, os.RemoveAll(filepath.Join(dir, "pebble")))
				}

				before := fingerprint(t, dir)
				verdict, err := node.VerifyFolder(t.Context(), dir)
				testkit.Must(t, err)
				equal(t, "verify left the folder as it was", fingerprint(t, dir) == before, true)
				found := findings(verdict)
				t.Log(found)
				equal(t, fmt.Sprintf("%q is among %q", damage.names, found), !verdict.Whole && slices.Contains(found, damage.names), true)

				reportedAtStart(t, dir)
				if damage.change != nil {
					copies, _ := filepath.Glob(filepath.Join(dir, "journal/damaged/*.blk"))
					equal(t, "copies of the block", len(copies), 1)
					kept, err := os.ReadFile(copies[0])
					testkit.Must(t, err)
					equal(t, "the copy is the block as it was found", bytes.Equal(kept, block), true)
				}
			})
		}
	}
}

func findings(verdict api.Verification) (found []string) {
	for _, f := range verdict.Findings {
		found = append(found, fmt.Sprintf("%s %s %d", f.Kind, f.Call, f.Record))
	}
	return found
}

// reportedAtStart checks that a node refuses a folder as damaged, or else logs that, and goes on saying so when asked.
func reportedAtStart(t *testing.T, dir string) {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	config := configIn(dir)
	logged := new(errorLog)
	config.Logger = logged.logger()
	n, err := node.Start(ctx, config)
	testkit.Must(t, err)
	defer n.Close()
	if err := n.Ready(ctx); err != nil {
		equal(t, err.Error()+" is damage", errors.Is(err, events.ErrDamaged), true)
		t.Log("refused: ", err)
		return
	}
	testkit.Eventually(t, "the damage to be logged", func() bool { return strings.Contains(logged.String(), "journal is damaged") })
	verdict, err := (&api.Client{URL: n.URL()}).Verify(ctx)
	testkit.Must(t, err)
	equal(t, "the running node is whole", verdict.Whole, false)
	backup, err := (&api.Client{URL: n.URL()}).Backup(ctx)
	testkit.Must(t, err)
	defer backup.Close()
	manifest, err := journal.CheckBackup(backup)
	testkit.Must(t, err)
	equal(t, "entries that its backup lacks", manifest.Streams[0].Lost, verdict.Lost)
}

func TestVerifyReplaysEachCall(t *testing.T) {
	t.Parallel()
	s := start(t)
	forged := map[call]events.RulesVersion{s.call("forged"): fold.Rules, s.call("older"): fold.Rules + 1}
	records := map[call][]byte{}
	for c, rules := range forged {
		head := c.get().Head
		undecided := events.Step{Event: events.Event{At: 1, Released: &events.Released{Step: events.StepTwo}}}
		records[c], _, _ = head.Seal(rules, head.Epoch, []events.Step{undecided})
	}
	s.stop()
	for c, record := range records {
		c.tamper(record)
	}
	verdict, err := node.VerifyFolder(s.ctx, s.config.Data)
	testkit.Must(t, err)
	equal(t, "findings, and calls of other rules", fmt.Sprint(findings(verdict), verdict.OtherRules), "[diverged forged 2] 1")
}
