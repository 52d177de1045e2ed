//go:build unix

package address

import (
	"os/exec"
	"syscall"
)

// killChildrenOnCancel has a cancelled hook's whole process group killed. A child that was
// left running, such as a cloud's client, could take the address from the next owner.
func killChildrenOnCancel(hook *exec.Cmd) {
	hook.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	hook.Cancel = func() error { return syscall.Kill(-hook.Process.Pid, syscall.SIGKILL) }
}
