package node_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	natsserver "github.com/nats-io/nats-server/v2/server"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/gateway/node"
	"github.com/floorlog/floorlog/replay"
)

// failure returns why a node does not come up.
func failure(t *testing.T, config node.Config) error {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	n, err := node.Start(ctx, config)
	if err != nil {
		return err
	}
	defer n.Close()
	return n.Ready(ctx)
}

// tamper appends a record to a call of a stopped node.
func (c call) tamper(record []byte) {
	j, err := journal.Open(c.ctx, journal.Config{Dir: filepath.Join(c.config.Data, "journal")})
	testkit.Must(c.tb, err)
	defer j.Close()
	log, err := j.Log(c.ctx, "main")
	testkit.Must(c.tb, err)
	var last journal.Seq
	for entry, err := range log.Read(c.ctx, c.id, 0) {
		testkit.Must(c.tb, err)
		last = entry.Seq
	}
	_, err = log.Append(c.ctx, c.id, last, record)
	testkit.Must(c.tb, err)
}

func TestAFolderInUseIsRefused(t *testing.T) {
	t.Parallel()
	s := start(t)
	mentions(t, failure(t, configIn(s.config.Data)), "in use by another process")
	busy := configIn(t.TempDir())
	busy.Media = s.config.Media
	mentions(t, failure(t, busy), "binding the media address")
	s.call("still served")
}

func TestANewerFormatIsRefused(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	testkit.Must(t, os.WriteFile(filepath.Join(dir, "format.json"), []byte(`{"format": 2}`), 0o600))
	equal(t, "a newer folder", errors.Is(failure(t, configIn(dir)), events.ErrNewerFormat), true)

	c := start(t).call("c")
	c.stop()
	c.tamper([]byte{0xa2, 1, byte(events.Format + 1), 6, 0x61, 'x'}) // the next format, with key 6 of another type
	equal(t, "a newer record", errors.Is(failure(t, configIn(c.config.Data)), events.ErrNewerFormat), true)
}

func TestADamagedCallIsReportedAndSparesTheOthers(t *testing.T) {
	t.Parallel()
	s := start(t)
	damaged, sound := s.call("damaged"), s.call("sound")
	s.restart(func() { damaged.tamper([]byte("rubbish")) })
	mentions(t, errors.New(damaged.get().Damage), "record 2 is unreadable")
	equal(t, "damaged calls", s.metric("damaged_calls_total"), 1)
	refusedWith(t, damaged.admit(newPeer(t, "ann", "127.0.0.1")), api.Damaged)
	_, err := s.Create(s.ctx, events.NewCall("damaged"))
	refusedWith(t, err, api.Damaged)
	result, err := replay.Verify(s.Records(s.ctx, "damaged"), events.Head{})
	testkit.Must(t, err)
	equal(t, "identical", result.Identical, false)
	mentions(t, errors.New(result.Damage), "record 2")
	sound.join("ann").expect(mcpt.Idle)
}

func TestDeadlinesStandAcrossARestart(t *testing.T) {
	t.Parallel()
	c := start(t).call("c", func(c *events.Call) { c.Timers.T2 = events.Duration(500 * time.Millisecond) })
	ann, ben := c.join("ann"), c.join("ben")
	ann.request(1, mcpt.Granted)
	ann.say("a long speech")
	ben.hears("a long speech")
	var started events.Running
	testkit.Eventually(t, "T2 to start", func() bool {
		for _, entry := range c.history() {
			for _, d := range entry.Decisions {
				if d.Start != nil && d.Start.Name == events.StopTalking {
					started = *d.Start
				}
			}
		}
		return started.Deadline != 0
	})
	c.restart()
	testkit.Eventually(t, "the revoke", func() bool { return c.get().State == events.PendingRevoke })
	var expired []events.Running
	for _, entry := range c.history() {
		if entry.Event.Expired != nil {
			expired = append(expired, *entry.Event.Expired)
		}
	}
	equal(t, "expiries", len(expired), 1)
	equal(t, "the run that expired", expired[0], started)
}

func TestAnOperatorsNATSHoldsEverything(t *testing.T) {
	t.Parallel()
	nats, err := natsserver.NewServer(&natsserver.Options{
		Host: "127.0.0.1", Port: natsserver.RANDOM_PORT, JetStream: true, StoreDir: t.TempDir(), NoSigs: true, NoLog: true,
	})
	testkit.Must(t, err)
	nats.Start()
	t.Cleanup(func() { nats.Shutdown(); nats.WaitForShutdown() })
	equal(t, "NATS is up", nats.ReadyForConnections(patience), true)
	external := func(c *node.Config) { c.NATS = &journal.External{URL: nats.ClientURL()} }

	c := start(t, external).call("c")
	ann, ben := c.join("ann"), c.join("ben")
	ann.request(1, mcpt.Granted)
	ben.request(1, mcpt.PositionInfo)
	c.restart(func() { testkit.Must(t, os.RemoveAll(c.config.Data)) })
	c.floorIs("taken [ann] [ben]")

	// A second node on the same journal is a mistake, but never gives two writers.
	first := c.node
	c.node = nil
	second := call{start(t, external), c.id}
	<-first.Done()
	mentions(t, first.Close(), "another node")
	second.floorIs("taken [ann] [ben]")
	second.replays()
}
