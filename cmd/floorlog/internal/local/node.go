// Package local runs floorlog nodes as child processes, for the cluster demo
// and for tests of the real binary.
package local

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
)

const (
	pollEvery = 10 * time.Millisecond
	logTail   = 2000 // bytes of a node's log that go into an error
)

// Node is a "floorlog serve" that can be started, killed and started again.
type Node struct {
	Name   string
	Data   string   // its data folder; its log is beside that
	Args   []string // the whole command line
	Env    []string // added to this process's, less its FLOORLOG_ variables
	Client *api.Client

	process *os.Process
	exited  chan struct{}
	err     error // set before exited is closed
}

// NewNode returns a node with a data folder under dir and its API on a free port, yet to be started.
func NewNode(binary, dir, name string, flags ...string) (*Node, error) {
	http, err := testkit.FreeAddress()
	data := filepath.Join(dir, name)
	return &Node{
		Name: name, Data: data, Client: &api.Client{URL: "http://" + http},
		Args: append([]string{binary, "serve", "--data", data, "--http", http}, flags...),
	}, err
}

// Start starts the process, and does not wait for it.
func (n *Node) Start() error {
	log, err := os.OpenFile(n.Data+".log", os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	command := exec.Command(n.Args[0], n.Args[1:]...)
	command.Env = append(slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "FLOORLOG_") }), n.Env...)
	command.Stdout = log
	command.Stderr = log
	endWithParent(command)
	if err := command.Start(); err != nil {
		return err
	}
	n.process = command.Process
	n.exited = make(chan struct{})
	go func() {
		n.err = command.Wait()
		close(n.exited)
	}()
	return nil
}

// Ready waits until the node can serve requests.
func (n *Node) Ready(ctx context.Context) error {
	for {
		err := n.Client.Ready(ctx)
		if err == nil {
			return nil
		}
		select {
		case <-n.exited:
			return fmt.Errorf("%s has exited: %s", n.Name, n.Log())
		case <-ctx.Done():
			return fmt.Errorf("%s is not ready: %w: %s", n.Name, err, n.Log())
		case <-time.After(pollEvery):
		}
	}
}

// Log returns the end of what the node has logged.
func (n *Node) Log() string {
	log, _ := os.ReadFile(n.Data + ".log") // no file is an empty log
	return string(log[max(0, len(log)-logTail):])
}

// PID returns the id of the process.
func (n *Node) PID() int { return n.process.Pid }

// Signal sends the process a signal.
func (n *Node) Signal(signal os.Signal) error { return n.process.Signal(signal) }

// Wait waits for the process to end, and returns how it did.
func (n *Node) Wait() error {
	<-n.exited
	return n.err
}

// Kill ends the process as kill -9 does, if it is running, and waits for that.
func (n *Node) Kill() {
	if n.process != nil {
		_ = n.process.Kill() // it fails only if the process has ended
		<-n.exited
	}
}
