//go:build unix

package address

import (
	"os/exec"
	"syscall"
)

// endTogether makes a cancelled hook take its children with it. A cloud's
// client left running could take the address from the next owner.
func endTogether(hook *exec.Cmd) {
	hook.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	hook.Cancel = func() error { return syscall.Kill(-hook.Process.Pid, syscall.SIGKILL) }
}
