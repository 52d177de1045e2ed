package node_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/node"
)

// FIFREEZE and FITHAW of linux/fs.h.
const freezeRequest, thawRequest = 0xc0045877, 0xc0045878

// stallingDisk mounts a file system of its own. Every write to it hangs between stall and resume.
func stallingDisk(t *testing.T) (dir string, stall func() (resume func())) {
	image := filepath.Join(t.TempDir(), "image")
	dir = t.TempDir()
	for _, command := range [][]string{{"mkfs.ext4", "-q", image, "64M"}, {"mount", "-o", "loop", image, dir}} {
		if out, err := exec.Command(command[0], command[1:]...).CombinedOutput(); err != nil {
			t.Skipf("cannot make a file system: %v: %s", err, out)
		}
	}
	t.Cleanup(func() { testkit.Must(t, syscall.Unmount(dir, syscall.MNT_DETACH)) })
	return dir, func() func() {
		root, err := os.Open(dir)
		testkit.Must(t, err)
		testkit.Must(t, unix.IoctlSetInt(int(root.Fd()), freezeRequest, 0))
		resume := sync.OnceFunc(func() {
			testkit.Must(t, unix.IoctlSetInt(int(root.Fd()), thawRequest, 0))
			testkit.Must(t, root.Close())
		})
		t.Cleanup(resume)
		return resume
	}
}

func TestAStalledDiskSendsNothingUnloggedAndRecovers(t *testing.T) {
	t.Parallel()
	dir, stall := stallingDisk(t)
	c := start(t, func(c *node.Config) { c.Data = filepath.Join(dir, "data") }).call("c")
	ann, ben := c.join("ann"), c.join("ben")
	ann.request(1, mcpt.Granted)
	ben.expect(mcpt.Taken)

	resume := stall()
	ann.release()
	ben.send(mcpt.Message{Type: mcpt.Request})
	testkit.Eventually(t, "/readyz to fail", func() bool {
		ann.say("still heard")
		ben.hears("still heard")
		return c.Ready(c.ctx) != nil
	})
	mentions(t, c.Ready(c.ctx), "the journal cannot be written")
	c.floorIs("taken [ann] []")
	equal(t, "Granted messages sent", c.metric(`messages_sent_total{type="Granted"}`), 1)

	resume()
	for ben.next().Type != mcpt.Granted {
		continue
	}
	testkit.Eventually(t, "/readyz to recover", func() bool { return c.Ready(c.ctx) == nil })
	c.replays()
}
