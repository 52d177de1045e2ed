package engine

import (
	"sync"
	"sync/atomic"
)

// maxIdle bounds the goroutines that wait for a writer to run.
const maxIdle = 256

// workerPool runs writers on goroutines that it reuses. A new goroutine would have to grow
// its stack several times over on the way from a Request to its record.
type workerPool struct {
	work chan *writer // unbuffered, so that only an idle goroutine takes from it
	over <-chan struct{}
	idle atomic.Int32
	busy sync.WaitGroup
}

func (p *workerPool) run(w *writer) {
	p.busy.Add(1)
	select {
	case p.work <- w:
	default:
		go p.serve(w)
	}
}

func (p *workerPool) serve(w *writer) {
	for w != nil {
		w.run()
		p.busy.Done()
		w = p.next()
	}
}

// next waits for another writer, or returns nil if this goroutine is not needed.
func (p *workerPool) next() *writer {
	defer p.idle.Add(-1)
	if p.idle.Add(1) > maxIdle {
		return nil
	}
	select {
	case w := <-p.work:
		return w
	case <-p.over:
		return nil
	}
}
