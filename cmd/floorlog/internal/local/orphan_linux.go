package local

import (
	"os/exec"
	"syscall"
)

// endWithParent leaves no node behind when a demo or a test is killed.
func endWithParent(command *exec.Cmd) {
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
}
