package node_test

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/gateway/node"
)

func TestTheGaugesOfUpkeep(t *testing.T) {
	t.Parallel()
	s := start(t)
	equal(t, "the last backup of a new node", s.metric("last_backup_timestamp_seconds"), 0)
	before := s.metric(`journal_bytes{shard="main"}`)
	s.talkative("ended").end()
	equal(t, "the journal grew", s.metric(`journal_bytes{shard="main"}`) > before, true)
	free := s.metric("disk_free_bytes")
	equal(t, "the disk has room", free > 0 && free <= s.metric("disk_size_bytes"), true)

	began := time.Now().Unix()
	backup, err := s.Backup(s.ctx)
	testkit.Must(t, err)
	_, err = io.Copy(io.Discard, backup)
	testkit.Must(t, errors.Join(err, backup.Close()))
	testkit.Eventually(t, "the backup to be noted", func() bool { return s.metric("last_backup_timestamp_seconds") > 0 })
	s.restart(func() { s.config.Retention.For = time.Nanosecond })
	equal(t, "the backup is remembered", int64(s.metric("last_backup_timestamp_seconds")) >= began, true)
	testkit.Eventually(t, "a removal", func() bool { return s.metric("retention_removed_calls_total") == 1 })
	equal(t, "stalled", s.metric(`retention_stalled{shard="main"}`), 0)
}

func TestANodeThatWakesAYearLaterRemovesNothingYet(t *testing.T) {
	t.Parallel()
	s := start(t)
	c := s.talkative("ended")
	c.end()
	s.restart(func() {
		s.config.Retention.For = time.Nanosecond
		lastYear, err := json.Marshal(map[string]time.Time{"clock": time.Now().AddDate(-1, 0, 0)})
		testkit.Must(t, err)
		testkit.Must(t, os.WriteFile(filepath.Join(s.config.Data, "notes.json"), lastYear, 0o600))
	})
	testkit.Eventually(t, "retention to say that it waits", func() bool { return s.metric(`retention_stalled{shard="main"}`) == 1 })
	equal(t, "state", c.get().State, events.CallReleased)

	s.restart(func() {
		testkit.Must(t, os.WriteFile(filepath.Join(s.config.Data, "notes.json"), []byte("\x00\x00"), 0o600))
	})
	testkit.Eventually(t, "a removal once the notes are lost", func() bool { return s.metric("retention_removed_calls_total") == 1 })
}

// members makes the three servers of a cluster, and starts none.
func members(t *testing.T) []*server {
	t.Helper()
	addresses := make([]string, 5)
	for i := range addresses {
		var err error
		addresses[i], err = testkit.FreeAddress()
		testkit.Must(t, err)
	}
	var servers []*server
	for i, route := range addresses[2:] {
		s := &server{tb: t, ctx: t.Context(), config: configIn(t.TempDir()), radios: "127.0.0.1"}
		s.config.Floor = netip.MustParseAddrPort(addresses[0])
		s.config.Media = netip.MustParseAddrPort(addresses[1])
		s.config.Cluster = &node.Cluster{
			Node: "n" + string(rune('1'+i)), Listen: route, Peers: addresses[2:], Secret: strings.Repeat("secret", 3), TakeoverDelay: 2 * time.Second,
		}
		t.Cleanup(s.stop)
		servers = append(servers, s)
	}
	return servers
}

// startTogether starts nodes that are not ready until they have each other.
func startTogether(t *testing.T, servers ...*server) {
	t.Helper()
	for _, s := range servers {
		var err error
		s.node, err = node.Start(s.ctx, s.config)
		testkit.Must(t, err)
		s.Client = &api.Client{URL: s.node.URL()}
	}
	for _, s := range servers {
		testkit.Retry(t, s.node.Ready)
	}
}

func TestNothingNewIsStoredUntilEveryNodeReadsIt(t *testing.T) {
	servers := members(t)
	startTogether(t, servers...)
	s := servers[0]
	testkit.Eventually(t, "the newest format", func() bool {
		status, err := s.Cluster(s.ctx)
		return err == nil && status.Format == events.Format && status.Upgrade == nil
	})
	c := s.call("c")
	ann := c.join("ann")
	c.join("plain", func(j *api.Join) { j.Plain = true })

	// Any node shows a participant's last drop, which only the owner knows.
	ann.request(1, mcpt.Granted)
	for _, asked := range servers {
		testkit.Eventually(t, "the drop", func() bool {
			ann.twinAt().release()
			return call{asked, c.id}.participant("ann").LastDrop != nil
		})
	}

	// Two nodes that have forgotten what was agreed cannot know what the third reads.
	for _, each := range servers {
		each.stop()
		testkit.Must(t, os.Remove(filepath.Join(each.config.Data, "notes.json")))
	}
	startTogether(t, servers[:2]...)
	ben := newPeer(t, "ben", "127.0.0.1")
	err := c.admit(ben, inviting)
	refusedWith(t, err, api.UpgradeUnfinished)
	contains(t, err.Error(), "offers made by the server", "1 of the 3 nodes not heard from yet")
	status, err := s.Cluster(s.ctx)
	testkit.Must(t, err)
	equal(t, "waiting", status.Format == events.FirstFormat && len(status.Upgrade.Features) > 0 && s.metric("upgrade_waiting") == 1, true)
	c.joinWith("cy", amrAs(96)).request(1, mcpt.Deny)

	startTogether(t, servers[2])
	testkit.Retry(t, func(context.Context) error { return c.admit(ben, inviting) })
	var head events.Head
	var formats []events.FormatVersion
	for data, err := range c.Records(c.ctx, c.id) {
		testkit.Must(t, err)
		var record events.Record
		record, head, err = head.Open(data)
		testkit.Must(t, err)
		if record.Format != events.FirstFormat {
			formats = append(formats, record.Format)
		}
	}
	equal(t, "records that an older release cannot read", len(formats), 2)
}
