package adhocsim

import (
	"container/heap"
	"math/rand/v2"
	"time"
)

const ms = time.Millisecond

// dawn is when every run begins. Times within a run are measured from it.
var dawn = time.Unix(1_800_000_000, 0)

// clock is virtual time. Of things due together, the first booked is done first.
type clock struct {
	now    time.Duration
	agenda agenda
	booked uint64
}

type appointment struct {
	at    time.Duration
	order uint64
	do    func()
}

type agenda []*appointment

func (a agenda) Len() int      { return len(a) }
func (a agenda) Swap(i, j int) { a[i], a[j] = a[j], a[i] }
func (a agenda) Less(i, j int) bool {
	return a[i].at < a[j].at || a[i].at == a[j].at && a[i].order < a[j].order
}
func (a *agenda) Push(x any) { *a = append(*a, x.(*appointment)) }
func (a *agenda) Pop() any {
	last := (*a)[len(*a)-1]
	*a = (*a)[:len(*a)-1]
	return last
}

func (c *clock) after(d time.Duration, do func()) {
	c.booked++
	heap.Push(&c.agenda, &appointment{c.now + d, c.booked, do})
}

// pass does all that is due in the next d.
func (c *clock) pass(d time.Duration) {
	end := c.now + d
	for len(c.agenda) > 0 && c.agenda[0].at <= end {
		due := heap.Pop(&c.agenda).(*appointment)
		c.now = due.at
		due.do()
	}
	c.now = end
}

// dice are a run's only source of chance.
type dice struct{ *rand.Rand }

func newDice(seed Seed) dice { return dice{rand.New(rand.NewPCG(uint64(seed), 24380))} }

func (d dice) percent(p int) bool { return p > 0 && d.IntN(100) < p }

func (d dice) between(least, most time.Duration) time.Duration {
	return least + time.Duration(d.Int64N(int64(most-least)+1))
}

func pick[T any](d dice, choices ...T) T { return choices[d.IntN(len(choices))] }
