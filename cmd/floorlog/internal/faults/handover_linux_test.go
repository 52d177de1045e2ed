package faults

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/local"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/gateway/radio"
)

// says waits until a command prints something that matches.
func (s *site) says(n *local.Node, pattern string, args ...string) {
	s.Helper()
	testkit.Retry(s, func(ctx context.Context) error {
		if output, _ := floorlog(ctx, n, args...); !regexp.MustCompile(pattern).MatchString(output) {
			return fmt.Errorf("floorlog %v does not print %q:\n%s", args, pattern, output)
		}
		return nil
	})
}

// unready waits until /readyz gives a reason.
func (s *site) unready(n *local.Node, reason string) {
	s.Helper()
	testkit.Retry(s, func(ctx context.Context) error {
		if err := n.Client.Ready(ctx); code(err) != api.Unavailable || !strings.Contains(err.Error(), reason) {
			return fmt.Errorf("%s does not say %q, but: %w", n.Name, reason, err)
		}
		return nil
	})
}

func TestDrainAndSIGTERMHandOver(t *testing.T) {
	t.Parallel()
	hook := filepath.Join(t.TempDir(), "hook")
	testkit.Must(t, os.WriteFile(hook, []byte("#!/bin/sh\necho $1 $PPID >> \"$0.out\"\n"), 0o700))
	s := startSite(t, "--takeover-delay", "2s", "--address-hook", hook)
	l := startLoad(s, 4, 4)
	first := s.owner()
	other := s.nodes.Without(first)[0]
	s.says(other, first.Name+` +1 +4 +n\d +n\d \(lag \d+\), n\d \(lag \d+\)`, "cluster", "status")

	l.mark()
	_, err := floorlog(t.Context(), other, "cluster", "drain", first.Name)
	testkit.Must(t, err)
	l.measure()
	second := s.nodes.Named(s.replaced(first).Owner)
	third := s.nodes.Without(first).Without(second)[0]
	s.unready(first, "drained")
	s.says(third, first.Name+" +drained", "cluster", "status")
	s.says(third, "no such node", "cluster", "drain", "n9")

	// With the other standby drained too, there is nowhere to go, and the owner stays.
	_, err = floorlog(t.Context(), third, "cluster", "drain")
	testkit.Must(t, err)
	s.says(second, "no standby", "cluster", "drain")
	for _, n := range []*local.Node{first, third} {
		_, err = floorlog(t.Context(), second, "cluster", "drain", n.Name, "--undo")
		testkit.Must(t, err)
	}
	if sh := s.whole(); sh.Owner != second.Name || sh.Epoch != 2 {
		t.Fatalf("a drain that failed left %+v", sh)
	}

	l.mark()
	s.signal(syscall.SIGTERM, second)
	testkit.Must(t, second.Wait())
	l.measure()
	s.logs(s.nodes.Named(s.replaced(second).Owner), "epoch=3")
	for _, n := range s.nodes {
		if strings.Contains(n.Log(), "silent owner") {
			t.Errorf("%s took over instead of being handed the shard", n.Name)
		}
	}
	moves, err := os.ReadFile(hook + ".out")
	testkit.Must(t, err)
	if got := strings.Join(regexp.MustCompile("[a-z]+").FindAllString(string(moves), -1), " "); got != "release release release acquire release acquire release acquire" {
		t.Errorf("the hook ran as:\n%s", moves)
	}
}

func TestNodeWithAnEmptyDiskBecomesAStandby(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	l := startLoad(s, 20, 2)
	lost := s.owner()
	lost.Kill()
	testkit.Must(t, os.RemoveAll(lost.Data))
	s.replaced(lost)
	s.start(lost)
	s.whole()

	l.mark()
	for _, n := range s.nodes.Without(lost) {
		testkit.Retry(t, func(ctx context.Context) error { return lost.Client.Drain(ctx, n.Name) })
	}
	s.await(lost, "itself as the owner", func(sh api.Shard) bool { return sh.Owner == lost.Name && sh.Calls == 20 })
	l.measure()
	s.replays("load-7")
}

func TestNothingIsGrantedWithoutAMajority(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	s.create(0, "fire")
	ann := s.join(0, "fire", "ann")
	s.join(0, "fire", "ben")
	owner := s.owner()
	s.nodes.Without(owner).Kill()
	testkit.Must(t, ann.Press()) // while the lease may still hold
	s.unready(owner, "no majority: this node hears 1 of 3 nodes")
	if _, err := owner.Client.Create(t.Context(), events.NewCall("flood")); code(err) != api.Unavailable {
		t.Fatalf("creating a call: %v", err)
	}
	for notice := range ann.Notices() {
		if notice.Kind == radio.FloorGranted {
			t.Fatal("one node of three granted the floor")
		}
		if notice.Kind == radio.RequestTimedOut {
			break
		}
	}
	s.start(s.nodes.Without(owner)[0])
	s.take(ann)
}

func TestFrozenOwnerOnOneHostGivesUpThePortsWhenItThaws(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	l := startLoad(s, 2, 2)
	before := s.whole()
	owner := s.nodes.Named(before.Owner)
	l.mark()
	s.signal(syscall.SIGSTOP, owner)
	s.await(s.nodes.Without(owner)[0], "a claim that cannot be served", func(sh api.Shard) bool { return sh.Epoch > before.Epoch && sh.Owner == "" })
	s.signal(syscall.SIGCONT, owner)
	l.measure()
	s.logs(owner, "no longer serving")
	s.whole()
}

func TestStallOfTheWholeMachineIsNoTakeover(t *testing.T) {
	const delay = 600 * time.Millisecond
	s := startSite(t, "--takeover-delay", delay.String())
	l := startLoad(s, 4, 4)
	before := s.whole()
	for _, stall := range []time.Duration{400 * time.Millisecond, 800 * time.Millisecond, 2500 * time.Millisecond} {
		s.signal(syscall.SIGSTOP, s.nodes...)
		time.Sleep(stall)
		s.signal(syscall.SIGCONT, s.nodes...)
		time.Sleep(2 * delay) // a standby that blamed the owner for the stall would claim the shard by now
		l.sample()
		if after := s.whole(); after.Owner != before.Owner || after.Epoch != before.Epoch {
			t.Fatalf("a stall of %v changed %+v to %+v", stall, before, after)
		}
	}
}

// These two settings only make things slower, so a busy machine cannot spoil their tests.

func TestTakeoverDelayIsWaitedOut(t *testing.T) {
	t.Parallel()
	const delay = 2 * time.Second
	s := startSite(t, "--takeover-delay", delay.String())
	l := startLoad(s, 1, 1)
	owner := s.owner()
	l.mark()
	owner.Kill()
	if o := l.measure(); o.told[0] < delay*3/4 {
		t.Fatalf("taken over too soon: %v", o)
	}
}

func TestStockElectionsAreSlowButWork(t *testing.T) {
	t.Parallel()
	s := startSite(t, "--stock-elections")
	l := startLoad(s, 1, 1)
	owner := s.leadingOwner()
	l.mark()
	owner.Kill()
	if o := l.measure(); o.told[0] < 2*time.Second {
		t.Fatalf("a leader was elected too soon for the stock timers: %v", o)
	}
}

func TestClusterDemo(t *testing.T) {
	t.Parallel()
	output, err := exec.Command(program, "demo", "--cluster", "--json").Output()
	testkit.Must(t, err)
	var outcome struct {
		Identical bool
		Outage    events.Duration
	}
	testkit.Must(t, json.Unmarshal(output, &outcome))
	if !outcome.Identical || outcome.Outage == 0 {
		t.Fatalf("the demo ends with %s", output)
	}
}
