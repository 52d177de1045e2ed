package faults

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/local"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
)

var (
	faultCount = flag.Int("faults", len(faults), "faults for TestFaults to inject")
	faultSeed  = flag.Uint64("seed", 1, "seed for their order and timing, and for the radios' users")
)

// A fault does harm, waits for what the cluster must do about it, and then undoes the harm.
type fault struct {
	name   string
	inject func(s *site, dice *rand.Rand)
}

var faults = []fault{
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
			n := s.nodes[dice.IntN(len(s.nodes))]
			s.signal(syscall.SIGSTOP, n)
			time.Sleep(200*time.Millisecond + upTo(dice, 300*time.Millisecond))
			s.signal(syscall.SIGCONT, n)
			time.Sleep(upTo(dice, 300*time.Millisecond))
		}
	}},
	{"cut the owner off", func(s *site, dice *rand.Rand) {
		owner := s.victim(dice)
		for _, other := range s.nodes.Without(owner) {
			s.sever(owner, other)
			s.sever(other, owner)
		}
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
		s.sever(owner, s.nodes.Without(owner)[dice.IntN(2)])
		time.Sleep(2 * time.Second)
		linger(dice)
		s.serves()
		s.heal()
	}},
	{"kill -9 the stream's leader", func(s *site, dice *rand.Rand) {
		sh := s.whole()
		if sh.Leader == sh.Owner { // that is another fault; this moves both, each to either other node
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
			s.signal(syscall.SIGTERM, s.nodes[i])
			testkit.Must(s, s.nodes[i].Wait())
			s.start(s.nodes[i])
		}
	}},
	{"kill -9 all three", func(s *site, dice *rand.Rand) {
		s.signal(syscall.SIGKILL, s.nodes...)
		s.nodes.Kill()
		linger(dice)
		s.start(s.nodes...)
	}},
}

// linger lets a fault last, at times beyond the floating IP's lifetime and the routes' pings.
func linger(dice *rand.Rand) { time.Sleep(upTo(dice, time.Duration(1+2*dice.IntN(2))*time.Second)) }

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

func TestFaults(t *testing.T) {
	s := planHosts(t)
	t.Parallel()
	stopCapture := startCapture(t)
	s.start(s.nodes...)
	s.whole()
	tr := startTraffic(s, *faultSeed)
	dice := rand.New(rand.NewPCG(*faultSeed, 1<<32))
	var order []int
	for i := range *faultCount {
		if i%len(faults) == 0 {
			order = dice.Perm(len(faults))
		}
		time.Sleep(time.Second/2 + upTo(dice, time.Second))
		f := faults[order[i%len(faults)]]
		t.Logf("%s fault %d of seed %d: %s", time.Now().UTC().Format(time.StampMilli), i+1, *faultSeed, f.name)
		f.inject(s, dice)
		s.whole()
	}
	calls, err := tr.finish()
	testkit.Must(t, err)
	// A last restart gives every ended call the chance to return.
	owner := s.owner()
	owner.Kill()
	s.start(owner)
	s.whole()
	stories := s.gather(calls)
	s.nodes.Kill()
	judge(t, stories, stopCapture())
}

// gather reads each call's log from one node, and how it stands from all.
func (s *site) gather(calls []*played) (stories []*story) {
	for i, c := range calls {
		told := &story{played: *c}
		testkit.Retry(s, func(ctx context.Context) error {
			told.records = nil
			told.final = nil
			for _, n := range s.nodes {
				call, err := n.Client.Call(ctx, c.config.ID)
				if err != nil {
					return err
				}
				told.final = append(told.final, finalState{call.State, call.Head})
			}
			for data, err := range s.nodes[i%len(s.nodes)].Client.Records(ctx, c.config.ID) {
				told.records = append(told.records, data)
				if err != nil {
					return err
				}
			}
			return nil
		})
		stories = append(stories, told)
	}
	return stories
}

func judge(t *testing.T, stories []*story, captured []datagram) {
	type place struct {
		*story
		*member
	}
	byPort := map[uint16]place{}
	for _, s := range stories {
		for _, m := range s.members {
			for _, port := range []uint16{m.floor, m.media, m.declared, m.declared + 1} {
				byPort[port] = place{s, m}
			}
		}
	}
	for _, d := range captured {
		p, known := byPort[d.port]
		if !known {
			t.Fatalf("n%d sent to port %d, which no radio has", d.host, d.port)
		}
		p.wire = append(p.wire, sighting{d, p.member})
	}
	met := map[string]int{}
	for _, s := range stories {
		for broken, how := range s.check() {
			t.Errorf("call %s breaks %q: %s", s.config.ID, broken, how)
		}
		s.tally(met)
	}
	t.Logf("%d calls, %d datagrams; load average %s", len(stories), len(captured), loadAverage())
	for _, what := range slices.Sorted(maps.Keys(met)) {
		t.Logf("%6d %s", met[what], what)
	}
	if *faultCount >= thorough {
		requireCoverage(t, met)
	}
	catchesDoctoring(t, stories[slices.IndexFunc(stories, func(s *story) bool { return s.config.Mode == events.Single })])
}

// tally counts the states in which takeovers found the call, and the timers that ran out after one.
func (s *story) tally(met map[string]int) {
	log := s.readLog()
	for _, floor := range log.resumed {
		met[resumedIn(s.config.Mode, string(floor.State))]++
		if len(floor.Queue) > 0 {
			met[resumedIn(s.config.Mode, "a queue")]++
		}
		if len(floor.Talkers) > 1 {
			met[resumedIn(s.config.Mode, "two talkers")]++
		}
	}
	resumed := false
	for _, step := range log.steps {
		resumed = resumed || step.Event.Resumed != nil
		if resumed && step.Event.Expired != nil {
			met["expired after a takeover: "+string(step.Event.Expired.Name)]++
		}
	}
}

func resumedIn(mode events.Mode, state string) string {
	return fmt.Sprintf("resumed: %s, %s", mode, state)
}

// thorough is how many faults make it all but certain that takeovers meet every state.
const thorough = 100

func requireCoverage(t *testing.T, met map[string]int) {
	want := []string{resumedIn(events.Single, "a queue"), resumedIn(events.MultiTalker, "two talkers"), resumedIn(events.Dual, "two talkers")}
	for _, mode := range modes {
		want = append(want, resumedIn(mode, string(events.FloorIdle)), resumedIn(mode, string(events.FloorTaken)))
		if mode != events.CutIn { // which revokes with no grace
			want = append(want, resumedIn(mode, string(events.PendingRevoke)))
		}
	}
	for _, what := range want {
		if met[what] == 0 {
			t.Errorf("the run never met %q", what)
		}
	}
}
