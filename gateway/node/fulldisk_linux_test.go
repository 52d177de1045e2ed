package node_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/gateway/node"
)

func TestAFullDiskSendsNothingUnloggedAndRecovers(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	if err := syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=16m"); err != nil {
		t.Skip("cannot mount a small file system:", err)
	}
	t.Cleanup(func() { testkit.Must(t, syscall.Unmount(dir, syscall.MNT_DETACH)) })
	c := start(t, func(c *node.Config) { c.Data = dir }).call("c")
	ann, ben := c.join("ann"), c.join("ben")
	ann.request(1, mcpt.Granted)

	ballast := filepath.Join(dir, "ballast")
	mentions(t, os.WriteFile(ballast, make([]byte, 16<<20), 0o600), "no space")
	// The journal's last page has a little room left, which these use up.
	asked := 0
	testkit.Eventually(t, "/readyz to fail", func() bool {
		if asked < 200 {
			ben.send(mcpt.Message{Type: mcpt.PositionRequest})
			asked++
		}
		return c.Ready(c.ctx) != nil
	})
	mentions(t, c.Ready(c.ctx), "the journal cannot be written: the disk is full")
	equal(t, "a full disk", c.metric(`journal_trouble{reason="full_disk"}`), 1)
	equal(t, "writable", c.metric(`journal_writable{shard="main"}`), 0)
	_, err := c.Create(c.ctx, events.NewCall("another"))
	refusedWith(t, err, api.Unavailable)
	ann.say("still heard")
	ben.hears("still heard")
	ann.release()
	ben.send(mcpt.Message{Type: mcpt.Request})
	c.floorIs("taken [ann] []")
	equal(t, "Granted messages sent", c.metric(`messages_sent_total{type="Granted"}`), 1)

	testkit.Must(t, os.Remove(ballast))
	for ben.next().Type != mcpt.Granted {
		continue
	}
	testkit.Eventually(t, "/readyz to recover", func() bool { return c.Ready(c.ctx) == nil })
	var logged [][]byte
	for _, entry := range c.history() {
		for _, d := range entry.Decisions {
			if d.Send != nil {
				logged = append(logged, d.Send.Packet)
			}
		}
	}
	for _, datagram := range ben.received {
		equal(t, fmt.Sprint("logged: ", events.Packet(datagram)), slices.ContainsFunc(logged, func(p []byte) bool { return bytes.Equal(p, datagram) }), true)
	}
	c.replays()
	c.restart()
	c.floorIs("taken [ben] []")
}
