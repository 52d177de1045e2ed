package faults

import (
	"math/rand/v2"
	"slices"
	"syscall"
	"time"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/local"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
)

// A harm is done to one node, and lasts until the function that it returns is called.
type harm struct {
	name  string
	begin func(s *site, n *local.Node) (undo func())
}

// losses each take a node out of the cluster.
var losses = []harm{
	{"kill -9", func(s *site, n *local.Node) func() {
		n.Kill()
		return func() { s.start(n) }
	}},
	{"freeze", func(s *site, n *local.Node) func() {
		s.signal(syscall.SIGSTOP, n)
		return func() { s.signal(syscall.SIGCONT, n) }
	}},
	{"cut off", func(s *site, n *local.Node) func() {
		s.isolate(n)
		return s.heal
	}},
}

var lostCarrier = harm{"take the carrier of", func(s *site, n *local.Node) func() {
	s.setCarrier(false, n)
	return func() { s.setCarrier(true, n) }
}}

var wrongClock = harm{"put a year on the clock of", func(s *site, n *local.Node) func() {
	testkit.Must(s, writeClock(n, year))
	return func() { testkit.Must(s, writeClock(n, 0)) }
}}

// overlapFaults begin a second harm before the first is undone. Three nodes may
// then stop serving, but must break no rule, and must recover by themselves.
var overlapFaults = []fault{
	{"overlap: the owner and another node", func(s *site, dice *rand.Rand) {
		owner := s.victim(dice)
		pair := shuffled(dice, owner, pick(dice, s.nodes.Without(owner)))
		first := s.inflict(anyHarm(dice), pair[0])
		time.Sleep(upTo(dice, time.Second))
		second := s.inflict(anyHarm(dice), pair[1])
		time.Sleep(upTo(dice, time.Second))
		undoInAnyOrder(dice, first, second)
	}},
	{"overlap: the owner, and then its successor", func(s *site, dice *rand.Rand) {
		owner := s.victim(dice)
		first := s.inflict(pick(dice, append(slices.Clone(losses), lostCarrier)), owner)
		successor := s.nodes.Named(s.replaced(owner).Owner)
		second := s.inflict(anyHarm(dice), successor)
		time.Sleep(upTo(dice, time.Second))
		undoInAnyOrder(dice, first, second)
	}},
}

// fiveNodeFaults lose two nodes, and require the rest to serve meanwhile.
var fiveNodeFaults = []fault{
	{"lose any two of five", func(s *site, dice *rand.Rand) {
		pair := shuffled(dice, s.nodes...)
		s.loseTwo(dice, pair[0], pair[1])
	}},
	{"lose the owner and the stream's leader", func(s *site, dice *rand.Rand) {
		sh := s.whole()
		owner := s.nodes.Named(sh.Owner)
		other := s.nodes.Named(sh.Leader)
		if other == owner {
			other = pick(dice, s.nodes.Without(owner))
		}
		s.loseTwo(dice, owner, other)
	}},
}

func (s *site) loseTwo(dice *rand.Rand, a, b *local.Node) {
	s.await(a, "five replicas", func(sh api.Shard) bool { return sh.Replicas == 5 })
	s.whole()
	first := s.inflict(pick(dice, losses), a)
	time.Sleep(upTo(dice, time.Second/2))
	second := s.inflict(pick(dice, losses), b)
	rest := &site{TB: s.TB, nodes: s.nodes.Without(a).Without(b)}
	rest.await(rest.nodes[0], "an owner among the rest", func(sh api.Shard) bool { return rest.nodes.Named(sh.Owner) != nil })
	rest.serves()
	undoInAnyOrder(dice, first, second)
}

func anyHarm(dice *rand.Rand) harm {
	harms := append(slices.Clone(losses), lostCarrier)
	if clocksShift() {
		harms = append(harms, wrongClock)
	}
	return pick(dice, harms)
}

func (s *site) inflict(h harm, n *local.Node) (undo func()) {
	s.Logf("%s   %s %s", stamp(), h.name, n.Name)
	return h.begin(s, n)
}

func undoInAnyOrder(dice *rand.Rand, undos ...func()) {
	for _, undo := range shuffled(dice, undos...) {
		linger(dice)
		undo()
	}
}

func pick[T any](dice *rand.Rand, from []T) T { return from[dice.IntN(len(from))] }

func shuffled[T any](dice *rand.Rand, items ...T) []T {
	items = slices.Clone(items)
	dice.Shuffle(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
	return items
}
