package reach

import (
	"net/netip"
	"time"
)

// hop is the neighbour through which a host is reached.
type hop struct {
	link int // the interface's index
	ip   netip.Addr
}

// news is a change in the kernel's neighbour table.
type news struct {
	hop  hop
	path Path
	gone bool // the entry was deleted
}

// route is the kernel's way to a host. If it needs no neighbour, hop is zero and path says all.
type route struct {
	hop  hop
	path Path
}

// neighbour is what the watcher keeps of a hop that some host uses.
type neighbour struct {
	hosts  map[*Host]struct{}
	probed time.Time
}

// network is the kernel, as the watcher uses it.
type network interface {
	neighbours() (table []news, changes <-chan news)
	route(ip, from netip.Addr) route
	probe(from netip.Addr, hosts []netip.Addr)
	close()
}

// watcher keeps the hosts' paths in step with the kernel.
type watcher struct {
	*Table
	kernel     network
	entries    map[hop]Path // the kernel's neighbour table, which has a limit of its own
	neighbours map[hop]*neighbour
	looked     []*Host // since the last check; none is looked up twice in that time
	checks     int
}

// sweepEvery is after how many checks the hosts that are no longer in use are forgotten.
const sweepEvery = 120

func newWatcher(t *Table, kernel network) *watcher {
	return &watcher{Table: t, kernel: kernel, entries: map[hop]Path{}, neighbours: map[hop]*neighbour{}}
}

func (w *watcher) run() {
	defer w.kernel.close()
	checks := time.NewTicker(checkEvery)
	defer checks.Stop()
	feed := w.subscribe()
	for {
		select {
		case <-w.stop:
			return
		case change, open := <-feed:
			if !open {
				feed = nil // it fell behind, and is opened again at the next check
				continue
			}
			w.take(change)
		case <-w.wake:
			w.lookUp(w.takeWanted())
		case <-checks.C:
			if feed == nil {
				feed = w.subscribe()
			}
			w.endRound()
		}
	}
}

// subscribe reads the neighbour table afresh, and returns its changes from then on, or nil.
func (w *watcher) subscribe() <-chan news {
	table, feed := w.kernel.neighbours()
	w.entries = map[hop]Path{}
	for _, entry := range table {
		w.entries[entry.hop] = entry.path
	}
	for at := range w.neighbours {
		w.publish(at)
	}
	return feed
}

// take applies a change. A hop that has failed stays blocked while the kernel asks for it again.
func (w *watcher) take(change news) {
	before := w.entries[change.hop]
	switch {
	case change.gone && (before != Blocked || w.neighbours[change.hop] == nil):
		delete(w.entries, change.hop)
	case change.gone, change.path == Doubtful && before == Blocked:
	default:
		w.entries[change.hop] = change.path
	}
	if w.entries[change.hop] != before {
		w.publish(change.hop)
	}
}

// publish gives the hosts behind a hop its path.
func (w *watcher) publish(at hop) {
	n := w.neighbours[at]
	if n == nil {
		return
	}
	path := w.entries[at]
	for h := range n.hosts {
		// A host that is its own next hop has just answered. For one behind a hop that had failed, the errors were about the hop.
		if path == Clear && (at.ip == h.ip.WithZone("") || Path(h.path.Load()) == Blocked) {
			h.Heard()
		}
		w.setPath(h, path)
	}
	if path == Clear {
		w.config.Cleared()
	}
}

// lookUp finds the hosts' routes, and has the kernel ask for the hops that are not known to answer.
func (w *watcher) lookUp(hosts []*Host) {
	silent := map[netip.Addr][]netip.Addr{} // by the address to send from
	for _, h := range hosts {
		w.looked = append(w.looked, h)
		if time.Since(h.routed) >= routeFor || h.next == (hop{}) {
			found := w.kernel.route(h.ip, h.from)
			h.routed = time.Now()
			w.attach(h, found.hop)
			if found.hop == (hop{}) {
				w.setPath(h, found.path)
				continue
			}
		}
		n := w.neighbours[h.next]
		path := w.entries[h.next]
		w.setPath(h, path)
		if path != Clear && time.Since(n.probed) >= probeEvery {
			n.probed = time.Now()
			silent[h.from] = append(silent[h.from], h.ip)
		}
	}
	for from, ips := range silent {
		w.kernel.probe(from, ips)
	}
	w.config.Cleared()
}

// attach moves a host behind a hop, which may be zero.
func (w *watcher) attach(h *Host, to hop) {
	if h.next == to {
		return
	}
	if n := w.neighbours[h.next]; n != nil {
		delete(n.hosts, h)
		if len(n.hosts) == 0 {
			delete(w.neighbours, h.next)
			w.forgetFailure(h.next)
		}
	}
	h.next = to
	if to == (hop{}) {
		return
	}
	if w.neighbours[to] == nil {
		w.neighbours[to] = &neighbour{hosts: map[*Host]struct{}{}}
	}
	w.neighbours[to].hosts[h] = struct{}{}
}

// forgetFailure drops an entry that may have outlived the kernel's.
func (w *watcher) forgetFailure(at hop) {
	if w.entries[at] == Blocked {
		delete(w.entries, at)
	}
}

func (w *watcher) endRound() {
	for _, h := range w.looked {
		h.wanted.Store(false)
	}
	w.looked = nil
	w.check()
	w.checks++
	if w.checks%sweepEvery == 0 {
		w.sweep()
	}
	w.config.Checked()
}

func (w *watcher) sweep() {
	for at, n := range w.neighbours {
		path := w.entries[at]
		for h := range n.hosts {
			if !w.setPath(h, path) {
				w.attach(h, hop{})
			}
		}
	}
}
