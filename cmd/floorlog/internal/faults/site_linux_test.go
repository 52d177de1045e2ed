package faults

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/local"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/events/testkit/spoil"
	"github.com/floorlog/floorlog/gateway/api"
)

const (
	patience   = time.Minute // for anything that must happen, on however busy a machine
	checkEvery = 10 * time.Millisecond
)

// site is a cluster under test. Its methods fail the test.
type site struct {
	testing.TB
	nodes local.Cluster

	damageLeft map[string][]spoil.Kind // by fault, the kinds that it has yet to meet
}

// planSite returns three nodes on loopback, yet to be started.
func planSite(t testing.TB, flags ...string) *site {
	t.Helper()
	nodes, err := local.NewCluster(program, t.TempDir(), flags...)
	testkit.Must(t, err)
	return adopt(t, nodes)
}

func adopt(t testing.TB, nodes local.Cluster) *site {
	t.Cleanup(func() {
		nodes.Kill()
		for _, n := range nodes {
			if t.Failed() {
				t.Logf("the log of %s ends:\n%s", n.Name, n.Log())
			}
			if log, err := os.ReadFile(n.Data + ".log"); err == nil {
				testkit.Must(t, os.WriteFile(t.ArtifactDir()+"/"+n.Name+".log", log, 0o600))
			}
		}
	})
	return &site{TB: t, nodes: nodes, damageLeft: map[string][]spoil.Kind{}}
}

func startSite(t testing.TB, flags ...string) *site {
	t.Helper()
	s := planSite(t, flags...)
	s.start(s.nodes...)
	s.whole()
	return s
}

func (s *site) start(nodes ...*local.Node) {
	s.Helper()
	for _, n := range nodes {
		testkit.Must(s, n.Start())
	}
}

func (s *site) signal(signal os.Signal, nodes ...*local.Node) {
	s.Helper()
	for _, n := range nodes {
		testkit.Must(s, n.Signal(signal))
	}
}

// await returns the cluster as a node sees it, once every shard satisfies a condition.
func (s *site) await(asked *local.Node, what string, holds func(api.Shard) bool) (status api.Cluster) {
	s.Helper()
	testkit.Retry(s, func(ctx context.Context) (err error) {
		status, err = asked.Client.Cluster(ctx)
		if err == nil && (len(status.Shards) == 0 || slices.ContainsFunc(status.Shards, func(sh api.Shard) bool { return !holds(sh) })) {
			err = fmt.Errorf("%s does not see %s: %+v", asked.Name, what, status)
		}
		return err
	})
	return status
}

// whole waits until every node is ready and every shard has an owner, a leader
// and all the others as standbys that are keeping up. It returns the first shard.
func (s *site) whole() (first api.Shard) {
	s.Helper()
	const keepingUp = 100 // entries
	for _, n := range s.nodes {
		testkit.Retry(s, n.Client.Ready)
		first = s.await(n, "an owner and every standby", func(sh api.Shard) bool {
			lag := uint64(0)
			for _, standby := range sh.Standbys {
				lag += standby.Lag
			}
			return sh.Owner != "" && sh.Leader != "" && len(sh.Standbys) == len(s.nodes)-1 && lag < keepingUp
		}).Shards[0]
	}
	return first
}

func (s *site) owner() *local.Node {
	s.Helper()
	return s.nodes.Named(s.whole().Owner)
}

// replaced waits until another node serves all that this one did, and returns the first shard.
func (s *site) replaced(old *local.Node) api.Shard {
	s.Helper()
	return s.await(s.nodes.Without(old)[0], "an owner other than "+old.Name, func(sh api.Shard) bool {
		return sh.Owner != "" && sh.Owner != old.Name
	}).Shards[0]
}

// leadingOwner returns the owner once it leads the stream too. Draining
// every other node leaves only the leader to take the shard.
func (s *site) leadingOwner() (owner *local.Node) {
	s.Helper()
	testkit.Retry(s, func(context.Context) error {
		sh := s.whole()
		owner = s.nodes.Named(sh.Owner)
		if sh.Leader == sh.Owner {
			return nil
		}
		bystanders := s.nodes.Without(s.nodes.Named(sh.Leader)).Without(owner)
		s.cycle(append(bystanders, owner)...)
		return errors.New("the owner does not lead")
	})
	return owner
}

// cycle drains nodes in turn, and then undoes that.
func (s *site) cycle(nodes ...*local.Node) {
	s.Helper()
	for _, n := range nodes {
		testkit.Retry(s, func(ctx context.Context) error { return n.Client.Drain(ctx, n.Name) })
	}
	for _, n := range nodes {
		testkit.Retry(s, func(ctx context.Context) error { return n.Client.Undrain(ctx, n.Name) })
	}
}

// floorlog runs a command against a node, and returns what it printed.
func floorlog(ctx context.Context, n *local.Node, args ...string) (string, error) {
	command := exec.CommandContext(ctx, program, append(args, "--server", n.Client.URL)...)
	command.Env = append(os.Environ(), "FLOORLOG_TOKEN="+n.Client.Token)
	output, err := command.CombinedOutput()
	if err != nil {
		err = fmt.Errorf("floorlog %v: %w: %s", args, err, output)
	}
	return string(output), err
}

// persist repeats a control request, each time on the next node, until it is carried out or refused for good.
func persist(ctx context.Context, nodes local.Cluster, first int, request func(context.Context, *api.Client) error) error {
	const perNode = 2 * time.Second // a frozen node never answers
	ctx, cancel := context.WithTimeout(ctx, 2*patience)
	defer cancel()
	for i := first; ; i++ {
		attempt, cancel := context.WithTimeout(ctx, perNode)
		err := request(attempt, nodes[i%len(nodes)].Client)
		cancel()
		refusal, answered := errors.AsType[*api.Error](err)
		if err == nil || ctx.Err() != nil || answered && refusal.Code != api.Unavailable {
			return err
		}
		time.Sleep(2 * checkEvery)
	}
}

// logs waits until a node has logged some text.
func (s *site) logs(n *local.Node, text string) {
	s.Helper()
	testkit.Retry(s, func(context.Context) error {
		log, err := os.ReadFile(n.Data + ".log")
		if err == nil && !strings.Contains(string(log), text) {
			err = fmt.Errorf("%s has not logged %q", n.Name, text)
		}
		return err
	})
}

// replays requires every node to replay a call identically.
func (s *site) replays(call string) {
	s.Helper()
	for _, n := range s.nodes {
		output, err := floorlog(s.Context(), n, "replay", call, "--json")
		testkit.Must(s, err)
		if !strings.Contains(output, `"identical":true`) {
			s.Errorf("%s replays %s as %s", n.Name, call, output)
		}
	}
}
