// Package virtual gives the simulators their time and their chance, so that a seed fixes a whole run.
// It reads neither the real clock nor any other source of randomness, and knows nothing of floor control.
package virtual

// Clock is virtual time, with instants of type T and durations of type D, both in nanoseconds.
// Of things due together, the first booked is done first.
type Clock[T, D ~int64] struct {
	Now T

	agenda []appointment[T] // a binary heap, sifted by hand since container/heap allocates for every entry
	booked uint64
}

type appointment[T ~int64] struct {
	at    T
	order uint64
	do    func()
}

func (a *appointment[T]) before(b *appointment[T]) bool {
	return a.at < b.at || a.at == b.at && a.order < b.order
}

// After books do for when d has passed.
func (c *Clock[T, D]) After(d D, do func()) { c.At(c.Now+T(d), do) }

// At books do for the instant t, or for now if t is past.
func (c *Clock[T, D]) At(t T, do func()) {
	c.booked++
	c.agenda = append(c.agenda, appointment[T]{max(t, c.Now), c.booked, do})
	heap := c.agenda
	for i := len(heap) - 1; i > 0; {
		parent := (i - 1) / 2
		if !heap[i].before(&heap[parent]) {
			break
		}
		heap[i], heap[parent] = heap[parent], heap[i]
		i = parent
	}
}

// takeFirst removes the earliest appointment from the agenda.
func (c *Clock[T, D]) takeFirst() appointment[T] {
	first := c.agenda[0]
	last := len(c.agenda) - 1
	c.agenda[0] = c.agenda[last]
	c.agenda = c.agenda[:last]
	heap := c.agenda
	for i := 0; 2*i+1 < len(heap); {
		child := 2*i + 1
		if child+1 < len(heap) && heap[child+1].before(&heap[child]) {
			child++
		}
		if !heap[child].before(&heap[i]) {
			break
		}
		heap[i], heap[child] = heap[child], heap[i]
		i = child
	}
	return first
}

// Pass does all that is due in the next d.
func (c *Clock[T, D]) Pass(d D) {
	end := c.Now + T(d)
	for len(c.agenda) > 0 && c.agenda[0].at <= end {
		due := c.takeFirst()
		c.Now = due.at
		due.do()
	}
	c.Now = end
}

// PassUntil lets time pass, an interval at a time, until done holds or the limit is reached.
func (c *Clock[T, D]) PassUntil(limit, interval D, done func() bool) {
	end := c.Now + T(limit)
	for c.Now < end && !done() {
		c.Pass(interval)
	}
}
