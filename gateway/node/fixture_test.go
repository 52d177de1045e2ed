package node_test

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/gateway/node"
	"github.com/floorlog/floorlog/replay"
)

var storeFixture = flag.String("store-fixture", "", "write a data folder of today's format to this new `file`")

// headsFile lies in a fixture beside the data, and says where each call's log ended.
const headsFile = "heads.json"

// fixtureRadios is where a fixture's radios were. Its calls resume and send there, and no other test listens on it.
const fixtureRadios = "127.24.3.80"

// The keys of a fixture's protected call. They guard nothing else.
var (
	fixtureSealKey = strings.Repeat("5e", 32)
	fixtureKeys    = [...]api.SRTCP{
		{Key: strings.Repeat("01", 16), Salt: strings.Repeat("02", 12), MKI: "00000001"},
		{Key: strings.Repeat("03", 16), Salt: strings.Repeat("04", 12), MKI: "00000002"},
	}
)

const protectedID = "protected"

// TestStoreFixture is how a new format version gets its fixture. Those of released versions are never rewritten.
func TestStoreFixture(t *testing.T) {
	if *storeFixture == "" {
		t.Skip("needs -store-fixture")
	}
	s := start(t, sealedUnder(t, fixtureSealKey))
	s.radios = fixtureRadios
	var calls []call
	for name, begin := range stories {
		c, _ := begin(s) // left live
		s.prefix = "ended "
		ended, finish := begin(s)
		s.prefix = ""
		s.restart()
		testkit.Eventually(t, "every call to be fenced", func() bool { return s.metric("append_seconds_count") >= len(calls)/2+2 })
		t.Log(name)
		finish()
		testkit.Must(t, ended.Release(s.ctx, ended.id, events.StepOne))
		testkit.Must(t, ended.Release(s.ctx, ended.id, events.StepTwo))
		calls = append(calls, c, ended)
	}
	calls = append(calls, oddsAndEnds(s), protectedCall(s), secondFormat(s))
	heads := map[events.CallID]events.Head{}
	for _, c := range calls {
		heads[c.id] = c.get().Head
	}
	s.stop()
	s.storeFolder(*storeFixture, heads)
}

func (s *server) storeFolder(path string, heads map[events.CallID]events.Head) {
	t := s.tb
	data, err := json.Marshal(heads)
	testkit.Must(t, err)
	testkit.Must(t, os.WriteFile(filepath.Join(s.config.Data, headsFile), data, 0o600))
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o644)
	testkit.Must(t, err)
	archive := zip.NewWriter(file)
	testkit.Must(t, archive.AddFS(os.DirFS(s.config.Data)))
	testkit.Must(t, archive.Close())
	testkit.Must(t, file.Close())
}

// secondFormat is a call with what format 2 added.
func secondFormat(s *server) call {
	c := s.call("format 2")
	c.joinWith("ann", amrAs(114), signalledFrom(s.radios), func(j *api.Join) {
		j.Plain = true
		j.Roaming = true
	})
	ben := c.invite("ben")
	c.change(ben, api.ParticipantChange{Answer: ben.amr(96, "", "a=recvonly\r\n")})
	c.invite("cy", func(j *api.Join) { j.AnswerWithin = events.MinTimer })
	c.awaitNotice(events.Unanswered, "cy")
	dee := c.joinSilent("dee", newKey())
	c.refuses("key_reused", dee.peer, dee.gets(mcpt.Idle))
	c.awaitNotice(events.KeyReused, "dee")
	dee.sends(mcpt.Request)
	dee.gets(mcpt.Granted)
	return c
}

// oddsAndEnds is a call with what the stories leave out: SDP, NAT, a location, a leaver, an expiry and a notice.
func oddsAndEnds(s *server) call {
	c := s.call("odds & ends/消防", func(c *events.Call) {
		c.Group = "sip:fire@example.test"
		c.Timers.T8 = events.MinTimer
	})
	ann := newPeer(s.tb, "ann", s.radios)
	ben := c.join("ben", func(j *api.Join) { j.NAT = true })
	testkit.Must(s.tb, c.admit(ann, offering(ann.offer("mc_priority=9;mc_floor_ssrc=7", "a=ssrc:4242 cname:ann\r\n"))))
	ann.ssrc = parameter(s.tb, ann.SDP, "mc_floor_ssrc")
	ann.send(mcpt.Message{Type: mcpt.Request, Location: mcpt.Some(mcpt.Location{Type: mcpt.LocationPLMN, Value: []byte{1, 2, 3}})})
	ann.expect(mcpt.Granted)
	ben.say("unbidden")
	for range c.get().Counters.C8 {
		ben.expect(mcpt.Revoke)
	}
	ben.expect(mcpt.Taken)
	c.join("cy")
	testkit.Must(s.tb, c.Leave(s.ctx, c.id, "cy", events.StepOne))
	return c
}

// protectedCall has a talker who has changed keys, and sent index 1 under the first and 2 under the second.
func protectedCall(s *server) call {
	c := s.call(protectedID)
	ann := c.joinAnnUnder(&fixtureKeys[0])
	c.join("ben")
	ann.sends(mcpt.Request)
	ann.gets(mcpt.Granted)
	c.rekeyAnn(&fixtureKeys[1])
	ann.use(&fixtureKeys[1])
	ann.sends(mcpt.Request)
	ann.gets(mcpt.Granted)
	return c
}

// staysProtected checks that the stored key unseals, and that its replay window and its claim still hold.
func (c call) staysProtected() {
	stored, err := c.Participant(c.ctx, c.id, "ann")
	testkit.Must(c.tb, err)
	ann := &keyHolder{peer: newPeer(c.tb, "ann", "127.0.0.1"), sent: 1}
	ann.ssrc = *stored.SSRC
	ann.use(&fixtureKeys[1])
	ann.Admission, err = c.ChangeParticipant(c.ctx, c.id, "ann", api.ParticipantChange{FloorAddr: addressOf(ann.floor)})
	testkit.Must(c.tb, err)
	c.refuses("replayed", ann.peer, ann.makes(mcpt.Request))
	ann.sends(mcpt.Release)
	ann.gets(mcpt.Idle)
	testkit.Must(c.tb, c.Leave(c.ctx, c.id, "ann", events.StepTwo))
	refusedWith(c.tb, c.call("another").admit(ann.peer, withKey(&fixtureKeys[0])), api.KeyReused)
}

func TestEveryReleasedFormatOpensWhole(t *testing.T) {
	t.Parallel()
	fixtures, err := filepath.Glob("testdata/format-*.zip")
	testkit.Must(t, err)
	equal(t, "fixtures", len(fixtures) >= int(events.Format), true)
	for _, fixture := range fixtures {
		for _, snapshots := range []string{"kept", "deleted"} {
			t.Run(filepath.Base(fixture)+", snapshots "+snapshots, func(t *testing.T) {
				archive, err := zip.OpenReader(fixture)
				testkit.Must(t, err)
				defer archive.Close()
				s := start(t, sealedUnder(t, fixtureSealKey), func(c *node.Config) {
					testkit.Must(t, os.CopyFS(c.Data, archive))
					if snapshots == "deleted" {
						testkit.Must(t, os.RemoveAll(filepath.Join(c.Data, "pebble")))
					}
				})
				heads := storedHeads(t, archive)
				listed, err := s.Calls(s.ctx, "", 1000)
				testkit.Must(t, err)
				equal(t, "calls", len(listed.Calls), len(heads))
				for id, head := range heads {
					call{s, id}.isWhole(head)
				}
				call{s, protectedID}.staysProtected()
			})
		}
	}
}

var backupFixture = flag.String("backup-fixture", "", "write a backup and a data folder, each with tombstones, to these new files: `prefix`.backup and prefix.zip")

// The calls of a fixture with tombstones. The purge of the last had not begun.
var (
	keptCalls    = []events.CallID{"ended", "live"}
	removedCalls = []events.CallID{"removed/消防", "unpurged"}
)

// TestStoreBackupFixture is how a new version of the backup format, or of the tombstone, gets its fixtures.
func TestStoreBackupFixture(t *testing.T) {
	if *backupFixture == "" {
		t.Skip("needs -backup-fixture")
	}
	s := start(t)
	s.radios = fixtureRadios
	heads := map[events.CallID]events.Head{}
	for _, id := range slices.Concat(removedCalls, keptCalls) {
		c := s.talkative(id)
		if id != "live" {
			c.end()
		}
		heads[id] = c.get().Head
	}
	s.stop()
	s.inJournal(func(j *journal.Journal, log *journal.Log) {
		for _, id := range removedCalls {
			entomb(t, log, id, heads[id])
		}
		testkit.Must(t, log.Purge(s.ctx, removedCalls[0]))
		_, err := j.Place(s.ctx, "live", "main")
		testkit.Must(t, err)
		file, err := os.OpenFile(*backupFixture+".backup", os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o644)
		testkit.Must(t, err)
		testkit.Must(t, errors.Join(j.Backup(s.ctx, file), file.Close()))
	})
	s.storeFolder(*backupFixture+".zip", heads)
}

func TestEveryReleasedBackupAndTombstoneOpens(t *testing.T) {
	t.Parallel()
	fixtures, err := filepath.Glob("testdata/tombstones-*.zip")
	testkit.Must(t, err)
	equal(t, "there are fixtures", len(fixtures) > 0, true)
	for _, fixture := range fixtures {
		archive, err := zip.OpenReader(fixture)
		testkit.Must(t, err)
		defer archive.Close()
		backup, err := os.ReadFile(strings.TrimSuffix(fixture, ".zip") + ".backup")
		testkit.Must(t, err)
		for name, fill := range map[string]func(*node.Config){
			"folder": func(c *node.Config) { testkit.Must(t, os.CopyFS(c.Data, archive)) },
			"backup": func(c *node.Config) { restore(t, *c, backup) },
		} {
			s := start(t, fill)
			heads := storedHeads(t, archive)
			for _, id := range keptCalls {
				call{s, id}.isWhole(heads[id])
			}
			for _, id := range removedCalls {
				call{s, id}.isGone(heads[id])
			}
			equal(t, "the live call of the "+name+" is released", call{s, "live"}.get().State == events.CallReleased, name == "backup")
			equal(t, "calls removed", s.verifies().Removed, uint64(len(removedCalls)))
		}
	}
}

func storedHeads(t *testing.T, fixture fs.FS) (heads map[events.CallID]events.Head) {
	data, err := fs.ReadFile(fixture, headsFile)
	testkit.Must(t, err)
	testkit.Must(t, json.Unmarshal(data, &heads))
	return heads
}

// isWhole checks that a stored call has every record, that no key of one is lost in reading, and that it carries on.
func (c call) isWhole(stored events.Head) {
	testkit.Eventually(c.tb, string(c.id)+" to be resumed", func() bool {
		got := c.get()
		return got.State == events.CallReleased || got.Index > stored.Index
	})
	var head events.Head
	for data, err := range c.Records(c.ctx, c.id) {
		testkit.Must(c.tb, err)
		record, next, err := head.Open(data)
		testkit.Must(c.tb, err)
		again, _, err := head.Seal(record.Rules, record.Epoch, record.Steps)
		testkit.Must(c.tb, err)
		equal(c.tb, fmt.Sprintf("record %d of %s is read whole", record.Index, c.id), bytes.Equal(again, data), true)
		head = next
	}
	result, err := replay.Verify(c.Records(c.ctx, c.id), stored)
	testkit.Must(c.tb, err)
	if d := result.Divergence; result.Damage != "" || d != nil && d.LoggedRules == fold.Rules {
		c.tb.Fatalf("%s: %s %+v; if a rule has changed, raise fold.Rules", c.id, result.Damage, d)
	}
}
