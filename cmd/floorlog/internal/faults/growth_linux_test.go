package faults

import (
	"crypto/rand"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/local"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
)

// longDelay is a takeover delay that tells a handover from a takeover, on however busy a machine.
const longDelay = 2 * time.Second

func flagOf(n *local.Node, name string) string { return n.Args[slices.Index(n.Args, name)+1] }

// setFlag changes a node's command line for its next start. An empty value removes the flag.
func setFlag(n *local.Node, name, value string) {
	if i := slices.Index(n.Args, name); i >= 0 {
		n.Args = slices.Delete(n.Args, i, i+2)
	}
	if value != "" {
		n.Args = append(n.Args, name, value)
	}
}

// restart stops a node as an operator would, and starts it again.
func (s *site) restart(n *local.Node) {
	s.Helper()
	s.stopInOrder(n)
	s.start(n)
}

// withoutOutage does something, and requires that no call waited as long as a takeover takes.
func (l *load) withoutOutage(what string, do func()) {
	l.site.Helper()
	l.mark()
	do()
	found := l.sample()
	gap := slices.Max(found.gaps)
	wait := slices.Max(found.waits)
	l.site.Logf("%s: the longest gap in the voice was %v, and the longest wait for an answer %v", what, gap, wait)
	if max(gap, wait) >= longDelay {
		l.site.Fatalf("%s caused an outage", what)
	}
}

// It follows "Growing to five nodes" in docs/deployment.md.
func TestThreeGrowToFiveAndThenSpareAnyTwo(t *testing.T) {
	t.Parallel()
	nodes, err := local.NewClusterOf(5, program, t.TempDir(), "--takeover-delay", longDelay.String())
	testkit.Must(t, err)
	s := adopt(t, nodes)
	five := flagOf(nodes[0], "--peers")
	old, added := nodes[:3], nodes[3:]
	for _, n := range old {
		setFlag(n, "--peers", strings.Join(strings.Split(five, ",")[:3], ","))
	}
	s.nodes = old
	s.start(old...)
	l := startLoad(s, 4, 4)

	s.nodes = nodes
	l.withoutOutage("adding two nodes", func() {
		s.start(added...)
		s.whole()
	})
	for _, n := range old {
		if replicas := s.whole().Replicas; replicas != 3 {
			t.Fatalf("the stream has %d replicas while %s counts three nodes", replicas, n.Name)
		}
		l.withoutOutage("restarting "+n.Name, func() {
			setFlag(n, "--peers", five)
			s.restart(n)
			s.whole()
		})
	}
	s.await(old[0], "five replicas", func(sh api.Shard) bool { return sh.Replicas == 5 })

	// Two of the first three held a majority of each stream.
	l.mark()
	old[:2].Kill()
	l.sample()
	s.serves()

	// The other three need no word from the lost two, even after a restart.
	rest := nodes[2:]
	rest.Kill()
	l.mark()
	s.start(rest...)
	l.measure()
	s.serves()
}

// It follows "Changing the secret" in docs/deployment.md.
func TestTheSecretIsChangedWithNoOutage(t *testing.T) {
	t.Parallel()
	oldSecret := filepath.Join(t.TempDir(), "old")
	newSecret := filepath.Join(t.TempDir(), "new")
	for _, path := range []string{oldSecret, newSecret} {
		testkit.Must(t, os.WriteFile(path, []byte(rand.Text()), 0o600))
	}
	s := startSite(t, "--takeover-delay", longDelay.String(), "--cluster-secret-file", oldSecret)
	l := startLoad(s, 4, 4)
	for _, round := range []struct{ secret, other string }{{oldSecret, newSecret}, {newSecret, oldSecret}, {newSecret, ""}} {
		for _, n := range s.nodes {
			l.withoutOutage("restarting "+n.Name, func() {
				setFlag(n, "--cluster-secret-file", round.secret)
				setFlag(n, "--cluster-other-secret-file", round.other)
				s.restart(n)
				s.whole()
			})
		}
	}

	// Neither side accepts what the other shows.
	stale := s.nodes[0]
	thirdSecret := filepath.Join(t.TempDir(), "third")
	testkit.Must(t, os.WriteFile(thirdSecret, []byte(rand.Text()), 0o600))
	setFlag(stale, "--cluster-secret-file", oldSecret)
	setFlag(stale, "--cluster-other-secret-file", thirdSecret)
	s.restart(stale)
	s.logs(stale, "authentication error")
	s.logs(s.nodes[1], "authentication error")
	s.unready(stale, "no majority")
}
