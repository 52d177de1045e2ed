package cluster

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal"
)

// world drives real witnesses and leases through a network that delays, drops,
// repeats and reorders, with clocks that differ by up to 8%. Nothing makes a
// deposed owner stop, so only its lease can silence it.
type world struct {
	dice     *rand.Rand
	now      time.Duration
	nodes    []*process
	flying   []func()
	log      journal.Claim
	restarts bool

	condemned events.Epoch // the latest against which a poll has succeeded
	runs      int
}

type process struct {
	name, run string
	rate      float64
	started   time.Duration
	muted     bool // nothing that it sends arrives
	witness   witness
	ownership *ownership
	beats     time.Duration // keeps stamps distinct within one instant
}

func (w *world) uptime(p *process) time.Duration {
	return time.Duration(float64(w.now-p.started)*p.rate) + p.beats
}

func (w *world) clock(p *process) time.Time { return at(0).Add(w.uptime(p)) }
func (w *world) majority() int              { return len(w.nodes)/2 + 1 }

func (w *world) start(i int) {
	w.runs++
	p := &process{name: fmt.Sprint("n", i), run: fmt.Sprint(w.runs), rate: 0.96 + 0.08*w.dice.Float64(), started: w.now}
	p.witness = newWitness(at(0), at(0), testDelay)
	w.nodes[i] = p
	latest := w.log
	w.flying = append(w.flying, func() {
		p.witness.learn(latest, w.clock(p))
		p.witness.informed = true
	})
}

// send delivers to whichever process then runs on a node.
func (w *world) send(from *process, to int, deliver func(*process)) {
	if !from.muted || w.nodes[to] == from {
		w.flying = append(w.flying, func() { deliver(w.nodes[to]) })
	}
}

func (w *world) beat(i int) {
	p := w.nodes[i]
	p.beats++
	from := beatID{p.run, w.uptime(p)}
	var owns journal.Claim
	if p.ownership != nil {
		owns = p.ownership.claim
	}
	for to := range w.nodes {
		w.send(p, to, func(q *process) {
			if owns.Epoch == 0 {
				q.witness.release(from)
			} else if q.witness.hear(from, owns, w.clock(q)) == backs {
				w.send(q, i, func(owner *process) {
					if o := owner.ownership; owner == p && o != nil && o.claim == owns {
						o.lease.back(&echo{Node: q.name, Stamp: from.stamp, Delay: testDelay}, quorum{size: len(w.nodes), smallest: len(w.nodes)})
					}
				})
			}
		})
	}
}

func (w *world) poll(i int) {
	p := w.nodes[i]
	p.witness.learn(w.log, w.clock(p))
	over := p.witness.latest
	voters := map[string]bool{p.name: true}
	for to := range w.nodes {
		w.send(p, to, func(q *process) {
			if q.name == p.name || !q.witness.vote(over.Epoch, w.clock(q)) {
				return
			}
			w.send(q, i, func(asker *process) {
				voters[q.name] = true
				if asker == p && len(voters) == w.majority() && p.witness.vote(over.Epoch, w.clock(p)) {
					w.condemned = max(w.condemned, over.Epoch)
					w.flying = append(w.flying, func() { w.appendClaim(p, over) })
				}
			})
		})
	}
}

// appendClaim begins an ownership, or carries one on in the next epoch.
func (w *world) appendClaim(p *process, over journal.Claim) {
	if over != w.log {
		return
	}
	w.log = journal.Claim{Epoch: over.Epoch + 1, Node: p.name}
	if p.ownership == nil {
		p.ownership = &ownership{lease: lease{backed: map[string]backing{}}}
	}
	p.ownership.claim = w.log
}

// doSomething makes one random thing happen.
func (w *world) doSomething() {
	i := w.dice.IntN(len(w.nodes))
	p := w.nodes[i]
	switch roll := w.dice.IntN(1000); {
	case roll < 780 && len(w.flying) > 0:
		k := w.dice.IntN(len(w.flying))
		deliver := w.flying[k]
		if roll >= 10 {
			w.flying = slices.Delete(w.flying, k, k+1)
		}
		if roll < 740 {
			deliver()
		}
	case roll < 860:
		w.now += ms(w.dice.IntN(40))
	case roll < 950:
		w.beat(i)
	case roll < 980:
		w.poll(i)
	case roll < 988:
		p.muted = !p.muted && w.dice.IntN(2) == 0
	case roll < 992:
		w.appendClaim(p, w.log) // a handover, or the owner winning a witness back
	case roll < 996:
		p.ownership = nil
	case w.restarts:
		w.start(i)
	}
}

func (w *world) leased() []*process {
	return slices.DeleteFunc(slices.Clone(w.nodes), func(p *process) bool {
		return p.ownership == nil || w.uptime(p) >= time.Duration(p.ownership.lease.until.Load())
	})
}

// A witness that restarts forgets its vote, so with restarts a lease may outlast a successful
// poll against it. Two leases must never overlap, with restarts or without.
func TestALeaseOverlapsNeitherAnotherNorASuccessfulPoll(t *testing.T) {
	var leases, polls int
	for seed := range uint64(400) {
		w := &world{dice: rand.New(rand.NewPCG(seed, 0)), nodes: make([]*process, 3+seed%3), restarts: seed%2 == 1}
		for i := range w.nodes {
			w.start(i)
		}
		var holder *process
		for range 5000 {
			condemned := w.condemned
			w.doSomething()
			if w.condemned > condemned {
				polls++
			}
			switch leased := w.leased(); {
			case len(leased) == 0:
			case len(leased) > 1:
				t.Fatalf("seed %d: at %v both %s and %s hold a lease", seed, w.now, leased[0].name, leased[1].name)
			case !w.restarts && leased[0].ownership.claim.Epoch <= w.condemned:
				t.Fatalf("seed %d: at %v %+v holds a lease after a poll against epoch %d", seed, w.now, leased[0].ownership.claim, w.condemned)
			case leased[0] != holder:
				holder = leased[0]
				leases++
			}
		}
	}
	if leases < 1000 || polls < 1000 {
		t.Fatalf("%d leases and %d successful polls are too few to show anything", leases, polls)
	}
}
