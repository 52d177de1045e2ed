package faults

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"syscall"
	"time"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/local"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
)

// A fault does harm, waits for what the cluster must do about it, and then undoes the harm.
type fault struct {
	name   string
	inject func(s *site, dice *rand.Rand)
}

// faults are those that any cluster of this release meets.
var faults = slices.Concat(basicFaults, linkFaults, damageFaults, overlapFaults)

// basicFaults are those that every release survives.
var basicFaults = []fault{
	{"kill -9 the owner", func(s *site, dice *rand.Rand) {
		owner := s.victim(dice)
		owner.Kill()
		s.replaced(owner)
		linger(dice)
		s.start(owner)
	}},
	{"freeze the owner", func(s *site, dice *rand.Rand) {
		owner := s.victim(dice)
		s.signal(syscall.SIGSTOP, owner)
		s.replaced(owner)
		linger(dice)
		s.signal(syscall.SIGCONT, owner)
	}},
	{"freeze a node for about the takeover delay", func(s *site, dice *rand.Rand) {
		for range 3 {
			n := pick(dice, s.nodes)
			s.signal(syscall.SIGSTOP, n)
			time.Sleep(200*time.Millisecond + upTo(dice, 300*time.Millisecond))
			s.signal(syscall.SIGCONT, n)
			time.Sleep(upTo(dice, 300*time.Millisecond))
		}
	}},
	{"cut the owner off", func(s *site, dice *rand.Rand) {
		owner := s.victim(dice)
		s.isolate(owner)
		s.partitioned(owner, dice)
	}},
	{"one way: the owner is not heard", func(s *site, dice *rand.Rand) {
		owner := s.victim(dice)
		s.sever(owner, s.nodes.Without(owner)...)
		s.partitioned(owner, dice)
	}},
	{"one way: the owner does not hear", func(s *site, dice *rand.Rand) {
		owner := s.victim(dice)
		for _, other := range s.nodes.Without(owner) {
			s.sever(other, owner)
		}
		s.partitioned(owner, dice)
	}},
	{"one way: the owner and one other", func(s *site, dice *rand.Rand) {
		owner := s.victim(dice)
		s.sever(owner, pick(dice, s.nodes.Without(owner)))
		time.Sleep(2 * time.Second)
		linger(dice)
		s.serves()
		s.heal()
	}},
	{"kill -9 the stream's leader", func(s *site, dice *rand.Rand) {
		sh := s.whole()
		if sh.Leader == sh.Owner { // that is another fault; this moves both, each to another node
			s.cycle(s.nodes.Named(sh.Owner))
		}
		leader := s.nodes.Named(s.whole().Leader)
		leader.Kill()
		s.serves()
		linger(dice)
		s.start(leader)
	}},
	{"rolling restart", func(s *site, dice *rand.Rand) {
		for _, i := range dice.Perm(len(s.nodes)) {
			s.whole()
			s.restart(s.nodes[i])
		}
	}},
	{"kill -9 every node", func(s *site, dice *rand.Rand) {
		s.signal(syscall.SIGKILL, s.nodes...)
		s.nodes.Kill()
		linger(dice)
		s.start(s.nodes...)
	}},
}

// linger lets a fault last, at times beyond the floating IP's lifetime and the routes' pings.
func linger(dice *rand.Rand) {
	limit := time.Second / 2
	if dice.IntN(4) == 0 {
		limit = 3 * time.Second
	}
	time.Sleep(upTo(dice, limit))
}

// victim returns the owner, half the time after making it the stream's leader too.
func (s *site) victim(dice *rand.Rand) *local.Node {
	if dice.IntN(2) == 0 {
		return s.leadingOwner()
	}
	return s.owner()
}

// partitioned waits until the majority has taken over and the old owner has let go, and heals the network.
func (s *site) partitioned(owner *local.Node, dice *rand.Rand) {
	s.replaced(owner)
	testkit.Retry(s, func(context.Context) error {
		if s.holdsServiceIP(owner) {
			return fmt.Errorf("%s keeps the floating IP", owner.Name)
		}
		return nil
	})
	linger(dice)
	s.heal()
}

// serves waits until some node can create a call.
func (s *site) serves() {
	call := events.NewCall(events.CallID(fmt.Sprint("probe-", rand.Uint64())))
	testkit.Must(s, persist(s.Context(), s.nodes, 0, func(ctx context.Context, node *api.Client) error {
		_, err := node.Create(ctx, call)
		return err
	}))
}
