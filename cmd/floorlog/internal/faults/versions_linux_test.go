package faults

import (
	"flag"
	"slices"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/local"
)

var older = flag.String("older", "", "absolute path of an older release's binary, for TestFaults to begin with")

// mixedShare is the share of a long run's faults that meet a cluster of mixed versions: one in so many.
const mixedShare = 5

// setBinary changes the program that a node runs from its next start.
func setBinary(n *local.Node, binary string) { n.Args[slices.Index(n.Args, "serve")-1] = binary }

// upgradeUnderFaults takes a cluster of the older release to the new one, a node at a time. Each mixture
// meets its share of count faults, and at least one. They are those that the older release survives.
//
// It comes first in a run, since a node cannot go back once the newer format is stored.
func (r *faultRun) upgradeUnderFaults(count int) {
	s := r.site
	deck := newDeck(r.dice, basicFaults)
	mixtures := len(s.nodes) - 1
	for i, n := range shuffled(r.dice, s.nodes...) {
		s.Logf("%s upgrading %s", stamp(), n.Name)
		setBinary(n, program)
		s.restart(n)
		s.whole()
		if i < mixtures {
			r.inject(deck, max(1, count/mixtures))
		}
	}
}
