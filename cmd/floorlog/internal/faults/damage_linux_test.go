package faults

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"syscall"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/local"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/events/testkit/spoil"
)

// damageFaults spoil one node's files. Each of the first four goes through every kind of damage before it repeats one.
var damageFaults = []fault{
	damageStopped("damage a stopped leader", (*site).streamLeader),
	damageStopped("damage a stopped follower", (*site).streamFollower),
	damageRunning("damage a running leader", (*site).streamLeader),
	damageRunning("damage a running follower", (*site).streamFollower),
	{"damage after kill -9", func(s *site, dice *rand.Rand) {
		n := pick(dice, s.nodes)
		n.Kill()
		// Raft's log may restore what is lost, so the node need not set its copy aside.
		if dice.IntN(3) == 0 {
			testkit.Must(s, spoil.PowerCut(journalOf(n)))
		} else {
			s.spoil(n, pick(dice, spoil.Kinds))
		}
		s.start(n)
	}},
	{"damage the snapshots", func(s *site, dice *rand.Rand) {
		n := pick(dice, s.nodes)
		s.stopInOrder(n)
		pattern := pick(dice, []string{"*.sst", "MANIFEST-*"})
		paths, err := filepath.Glob(filepath.Join(n.Data, "pebble", pattern))
		testkit.Must(s, err)
		for _, path := range paths {
			// Cut, since a flipped table may be read only much later, in the middle of another fault.
			testkit.Must(s, os.Truncate(path, 10))
		}
		s.start(n)
		s.awaitCount(n, "snapshot_rebuilds_total", 0)
	}},
}

// A chooser picks the node to damage.
type chooser func(*site, *rand.Rand) *local.Node

func (s *site) streamLeader(*rand.Rand) *local.Node { return s.nodes.Named(s.whole().Leader) }

func (s *site) streamFollower(dice *rand.Rand) *local.Node {
	return pick(dice, s.nodes.Without(s.streamLeader(dice)))
}

// dealDamage gives a fault the kinds of damage in a random order, and then again.
func (s *site) dealDamage(fault string, dice *rand.Rand) spoil.Kind {
	left := s.damageLeft[fault]
	if len(left) == 0 {
		left = shuffled(dice, spoil.Kinds...)
	}
	s.damageLeft[fault] = left[1:]
	return left[0]
}

func damageStopped(name string, choose chooser) fault {
	return fault{name, func(s *site, dice *rand.Rand) {
		n := choose(s, dice)
		s.stopInOrder(n)
		spoilt := s.spoil(n, s.dealDamage(name, dice))
		s.start(n)
		if spoilt {
			s.awaitCount(n, mendsMetric, 0)
		}
	}}
}

func damageRunning(name string, choose chooser) fault {
	return fault{name, func(s *site, dice *rand.Rand) {
		n := choose(s, dice)
		kind := s.dealDamage(name, dice)
		before := s.count(n, mendsMetric)
		if !s.spoil(n, kind) {
			return
		}
		// The scrub is slow by design. A verification makes the same check at once.
		testkit.Retry(s, func(ctx context.Context) error {
			if s.count(n, mendsMetric) > before {
				return nil
			}
			verdict, err := n.Client.Verify(ctx)
			if err == nil && verdict.Whole && s.count(n, mendsMetric) == before {
				if !kind.Raft {
					s.Fatalf("%s passes its verification with %s", n.Name, kind.Name)
				}
				return nil // the server has written the file afresh
			}
			return fmt.Errorf("%s has not set its copy aside", n.Name)
		})
	}}
}

func journalOf(n *local.Node) string { return filepath.Join(n.Data, "journal") }

func (s *site) stopInOrder(n *local.Node) {
	s.Helper()
	s.signal(syscall.SIGTERM, n)
	testkit.Must(s, n.Wait())
}

// spoil damages a node's journal, and reports whether it had a file of that kind.
func (s *site) spoil(n *local.Node, kind spoil.Kind) bool {
	s.Helper()
	err := kind.Apply(journalOf(n))
	if errors.Is(err, spoil.ErrNoFile) {
		s.Logf("%s: %v", n.Name, err)
		return false
	}
	testkit.Must(s, err)
	s.Logf("%s: %s", n.Name, kind.Name)
	return true
}

const mendsMetric = "journal_mends_total"

// count returns a counter of a node's.
func (s *site) count(n *local.Node, metric string) (value int) {
	s.Helper()
	text := s.get(slices.Index(s.nodes, n), "/metrics")
	sample := regexp.MustCompile(`(?m)^floorlog_` + metric + ` (\d+)$`).FindStringSubmatch(text)
	if sample == nil {
		s.Fatalf("%s has no metric %s", n.Name, metric)
	}
	_, err := fmt.Sscan(sample[1], &value)
	testkit.Must(s, err)
	return value
}

// awaitCount waits until a node's counter has passed a value.
func (s *site) awaitCount(n *local.Node, metric string, above int) {
	s.Helper()
	testkit.Retry(s, func(context.Context) error {
		if s.count(n, metric) <= above {
			return fmt.Errorf("%s of %s has not passed %d", metric, n.Name, above)
		}
		return nil
	})
}
