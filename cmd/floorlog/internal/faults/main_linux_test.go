package faults

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"syscall"
	"testing"

	_ "github.com/floorlog/floorlog/gateway/node" // so that a change to the node voids cached results
)

// The test binary runs itself again in two roles, which these variables select.
const (
	sandboxVariable = "FAULTS_SANDBOX_BINARY"
	natsVariable    = "FAULTS_NATS_CONFIG"
)

var (
	program   string // floorlog itself
	sandboxed bool   // this process is in namespaces of its own
)

var built = flag.String("floorlog", "", "absolute path of the binary to test; by default one is built")

func TestMain(m *testing.M) {
	flag.Parse()
	var err error
	status := 0
	switch {
	case os.Getenv(natsVariable) != "":
		err = serveNATS(os.Getenv(natsVariable))
	case os.Getenv(sandboxVariable) != "":
		err = furnishSandbox()
		if err == nil {
			program = os.Getenv(sandboxVariable)
			sandboxed = true
			status = m.Run()
		}
	default:
		status, err = buildAndRun(m)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		status = 1
	}
	os.Exit(status)
}

// buildAndRun runs the tests in a sandbox if it may, and otherwise on the host's loopback.
func buildAndRun(m *testing.M) (status int, err error) {
	dir, err := os.MkdirTemp("", "floorlog-faults-")
	if err != nil {
		return 0, err
	}
	defer os.RemoveAll(dir)
	program = *built
	if program == "" {
		program = filepath.Join(dir, "floorlog")
		if err := build(dir); err != nil {
			return 0, err
		}
	}
	if !canSandbox() {
		return m.Run(), nil
	}
	runtime.LockOSThread() // the death signal follows the thread, not the process
	tests := inSandbox(os.Args[0], os.Args[1:]...)
	tests.Env = append(os.Environ(), sandboxVariable+"="+program, "TMPDIR="+dir)
	tests.Stdout = os.Stdout
	tests.Stderr = os.Stderr
	err = tests.Run()
	if _, failed := errors.AsType[*exec.ExitError](err); failed {
		return 1, nil
	}
	return 0, err
}

func build(dir string) error {
	flags, err := clockBuildFlags(dir)
	if err != nil {
		return err
	}
	args := slices.Concat([]string{"build", "-o", program}, flags, []string{"../.."})
	if output, err := exec.Command("go", args...).CombinedOutput(); err != nil {
		return fmt.Errorf("building floorlog: %w: %s", err, output)
	}
	return nil
}

// inSandbox makes a command the first process of new network, mount and process
// namespaces. However it ends, the kernel then ends every process that it
// started, and the networks that it named go with its mounts.
func inSandbox(name string, args ...string) *exec.Cmd {
	command := exec.Command(name, args...)
	command.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags: syscall.CLONE_NEWNET | syscall.CLONE_NEWPID, Unshareflags: syscall.CLONE_NEWNS, Pdeathsig: syscall.SIGKILL,
	}
	return command
}

func canSandbox() bool {
	return os.Geteuid() == 0 && inSandbox("ip", "link", "add", "probe", "type", "bridge").Run() == nil &&
		inSandbox("nft", "add", "table", "probe").Run() == nil
}

func furnishSandbox() error {
	if os.Getpid() != 1 {
		return errors.New(sandboxVariable + " is set outside the sandbox")
	}
	return errors.Join(
		syscall.Mount("tmpfs", "/run", "tmpfs", 0, ""),
		syscall.Mount("proc", "/proc", "proc", 0, ""),
		exec.Command("ip", "link", "set", "lo", "up").Run(),
	)
}
