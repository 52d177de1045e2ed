package main

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/floorlog/floorlog/events/testkit"
)

// openTerminal returns a pseudo-terminal: the user's side, and the program's.
func openTerminal(t *testing.T) (user, program *os.File) {
	user, err := os.OpenFile("/dev/ptmx", os.O_RDWR|syscall.O_NOCTTY, 0)
	if err != nil {
		t.Skipf("no pseudo-terminals: %v", err)
	}
	raw, err := user.SyscallConn()
	testkit.Must(t, err)
	var number uint32
	testkit.Must(t, raw.Control(func(fd uintptr) {
		err = unix.IoctlSetPointerInt(int(fd), unix.TIOCSPTLCK, 0)
		if err == nil {
			number, err = unix.IoctlGetUint32(int(fd), unix.TIOCGPTN)
		}
	}))
	testkit.Must(t, err)
	program, err = os.OpenFile(fmt.Sprintf("/dev/pts/%d", number), os.O_RDWR|syscall.O_NOCTTY, 0)
	testkit.Must(t, err)
	t.Cleanup(func() { user.Close(); program.Close() })
	return user, program
}

func TestTalkRestoresItsTerminal(t *testing.T) {
	t.Parallel()
	for name, exit := range map[string]struct {
		key    string
		signal syscall.Signal
	}{"q": {key: "q"}, "Ctrl-C": {key: "\x03"}, "SIGTERM": {signal: syscall.SIGTERM}, "SIGQUIT": {signal: syscall.SIGQUIT}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			user, program := openTerminal(t)
			modes := func() unix.Termios {
				modes, err := unix.IoctlGetTermios(int(program.Fd()), unix.TCGETS)
				testkit.Must(t, err)
				return *modes
			}
			before := modes()
			screen := ""
			shows := func(text string) {
				testkit.Must(t, user.SetReadDeadline(time.Now().Add(time.Minute)))
				for buffer := make([]byte, 4096); !strings.Contains(screen, text); {
					n, err := user.Read(buffer)
					screen += string(buffer[:n])
					if err != nil {
						t.Fatalf("no %q in %q: %v", text, screen, err)
					}
				}
			}
			talk := exec.CommandContext(patient(t), binary, append([]string{"talk", "--user", "ann"}, peerFlags(t, 2)[0]...)...)
			talk.Stdin = program
			talk.Stdout = program
			talk.Stderr = program
			talk.Env = append(os.Environ(), "TERM=xterm")
			testkit.Must(t, talk.Start())
			shows(" IDLE ")
			_, err := user.WriteString(" ")
			testkit.Must(t, err)
			shows(" TALKING ")
			if exit.key != "" {
				_, err = user.WriteString(exit.key)
			} else {
				err = talk.Process.Signal(exit.signal)
			}
			testkit.Must(t, err)
			testkit.Must(t, talk.Wait())
			if after := modes(); after != before {
				t.Errorf("the terminal was %+v, and is left %+v", before, after)
			}
		})
	}
}
