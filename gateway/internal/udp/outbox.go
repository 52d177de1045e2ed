package udp

import (
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/floorlog/floorlog/gateway/internal/reach"
)

const (
	// maxHeld bounds the floor messages that wait for one host. The oldest gives way.
	maxHeld = 16

	// holdFor is how long they wait, which is as long as the kernel would have kept them.
	holdFor = 3 * time.Second
)

// floorDatagram is a floor message on its way to one participant.
type floorDatagram struct {
	packet []byte
	to     netip.AddrPort
	from   netip.Addr
	since  moment // when it began to wait
}

// outbox holds the floor messages for hosts that have not answered ARP, where they cost nobody else anything.
type outbox struct {
	hosts atomic.Int64 // len(held), for a look without the lock
	mu    sync.Mutex
	held  map[*reach.Host][]floorDatagram
}

// mayEnter reports whether a datagram may go into a socket. One that may have to
// wait there is let in only while most of the buffer is free for the others.
func mayEnter(path reach.Path, socket conn) bool {
	return path == reach.Clear || path == reach.Doubtful && !socket.crowded()
}

// send sends a floor message, or holds it until its host can be reached.
func (g *Gateway) send(d floorDatagram, host *reach.Host) {
	free := mayEnter(host.Path(), g.floor)
	if (!free || host != nil && g.outbox.hosts.Load() > 0) && g.hold(d, host, free) {
		return
	}
	g.write(d, host)
}

// hold keeps a message back, unless it is free to go and has none before it.
func (g *Gateway) hold(d floorDatagram, host *reach.Host, free bool) (held bool) {
	o := &g.outbox
	o.mu.Lock()
	defer o.mu.Unlock()
	waiting := o.held[host]
	// The path may have cleared since the caller looked, and nothing would then flush the message soon.
	if len(waiting) == 0 && (free || host.Path() == reach.Clear) {
		return false
	}
	if len(waiting) == maxHeld {
		waiting = slices.Delete(waiting, 0, 1)
		g.drop(floorSocket, unreachable)
	}
	d.since = now()
	o.held[host] = append(waiting, d)
	o.hosts.Store(int64(len(o.held)))
	return true
}

// flush sends the messages whose hosts can now be reached, and drops those that have waited too long.
func (g *Gateway) flush() {
	o := &g.outbox
	o.mu.Lock()
	defer o.mu.Unlock()
	for host, waiting := range o.held {
		free := host.Path() == reach.Clear && g.config.Leased()
		waiting = slices.DeleteFunc(waiting, func(d floorDatagram) bool {
			switch {
			case now()-d.since > holdFor:
				g.drop(floorSocket, unreachable)
			case free:
				g.write(d, host)
			default:
				return false
			}
			return true
		})
		o.held[host] = waiting
		if len(waiting) == 0 {
			delete(o.held, host)
		}
	}
	o.hosts.Store(int64(len(o.held)))
}

func (g *Gateway) write(d floorDatagram, host *reach.Host) {
	if err := g.floor.write(d.packet, d.to, d.from); err != nil {
		g.config.Metrics.SendErrors.Inc()
		host.Recheck()
	}
}
