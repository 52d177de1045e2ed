package engine

import (
	"sync"
	"sync/atomic"
)

// maxIdle bounds the goroutines that wait for a writer to run.
const maxIdle = 256

// crew runs writers, on goroutines that it keeps. A new one would have to grow
// its stack several times over on the way from a Request to its record.
type crew struct {
	work chan *writer // unbuffered, so that only an idle goroutine takes from it
	over <-chan struct{}
	idle atomic.Int32
	busy sync.WaitGroup
}

func (c *crew) run(w *writer) {
	c.busy.Add(1)
	select {
	case c.work <- w:
	default:
		go c.serve(w)
	}
}

func (c *crew) serve(w *writer) {
	for w != nil {
		w.run()
		c.busy.Done()
		w = c.next()
	}
}

// next waits for another writer, or returns nil if this goroutine is not needed.
func (c *crew) next() *writer {
	defer c.idle.Add(-1)
	if c.idle.Add(1) > maxIdle {
		return nil
	}
	select {
	case w := <-c.work:
		return w
	case <-c.over:
		return nil
	}
}
