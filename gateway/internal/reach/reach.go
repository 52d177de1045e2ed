// Package reach knows which hosts the network can deliver to. It sends no
// traffic of a call, and decides nothing about one.
//
// A packet for a neighbour that has not answered ARP waits in the kernel, and
// counts against the buffer of the socket that sent it. A few radios that are
// switched off would fill the one socket that all calls share. So a sender asks
// here first, and sends nothing to a host whose next hop is known to be silent.
package reach

import (
	"log/slog"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// checkEvery is how often hosts in trouble are looked at again.
	checkEvery = 500 * time.Millisecond

	// probeEvery paces the probes that make the kernel ask for one next hop.
	probeEvery = time.Second

	// forgiveAfter is how long packets must go to a host with no ICMP error, for it to count as back.
	forgiveAfter = 5 * time.Second

	// maxRelapses bounds how often that time doubles for a host that turns out not to be back. A
	// router limits its ICMP errors, so with many absent hosts behind it each is named only now and then.
	maxRelapses = 6

	// routeFor is how long the route to a host in trouble is believed.
	routeFor = 5 * time.Second

	// maxLookups bounds the routes that are looked up before the neighbour table's news is read again.
	maxLookups = 256
)

// Path says what becomes of a packet that is sent to a host.
type Path uint32

// The kinds of path.
const (
	Doubtful Path = iota // it may wait in the kernel for its next hop
	Clear                // it leaves at once
	Blocked              // its next hop is silent, or there is no route
)

// Host is one IP address that calls send to. A nil Host is on loopback, and always clear.
type Host struct {
	table *Table
	ip    netip.Addr
	from  netip.Addr // the address that packets to it leave from, if that is not left to the system

	path    atomic.Uint32
	wanted  atomic.Bool // it is in table.wanted
	refused atomic.Bool // ICMP has said that it is unreachable
	sent    atomic.Bool // a packet has gone to it since the last check; kept only while refused
	absent  atomic.Bool

	// Guarded by the table's lock.
	users   int
	quiet   time.Duration // for how long it has been sent packets since the last ICMP error
	suspect bool          // it was blocked or refused at the last check

	// forgiven is how often it has counted as back for lack of ICMP errors, since it was last heard.
	forgiven atomic.Uint32

	// Only the watcher uses these.
	next   hop
	routed time.Time // when next was looked up
}

// Path returns what would become of a packet. The caller is about to send one.
func (h *Host) Path() Path {
	if h == nil {
		return Clear
	}
	if h.refused.Load() {
		h.sent.Store(true)
	}
	path := Path(h.path.Load())
	if path != Clear {
		h.table.want(h)
	}
	return path
}

// Recheck has the host's route looked up again, because a send has failed. The
// loss of a route shows in no other way: no neighbour changes, and no ICMP error comes.
func (h *Host) Recheck() {
	if h != nil {
		h.table.want(h)
	}
}

// Absent reports whether the host has been unreachable for long enough to say so.
func (h *Host) Absent() bool { return h != nil && h.absent.Load() }

// Heard notes that the host has shown itself, by a packet or an answer to ARP.
func (h *Host) Heard() {
	if h != nil && (h.refused.Load() || h.forgiven.Load() > 0) {
		h.refused.Store(false)
		h.forgiven.Store(0)
	}
}

// Config is what a Table works with.
type Config struct {
	Logger *slog.Logger

	// Cleared is called when a path may have become clear, and Checked after each
	// round in which hosts may have become absent or come back. They never run at once.
	Cleared, Checked func()
}

// Table is the hosts of one shard's participants, which bound its size.
type Table struct {
	config   Config
	wake     chan struct{}
	stop     chan struct{}
	stopping sync.Once
	watcher  sync.WaitGroup

	mu       sync.Mutex
	hosts    map[netip.Addr]*Host
	wanted   []*Host            // sent to while their paths were not clear
	troubled map[*Host]struct{} // blocked, refused or absent
}

// NewTable returns an empty table. Every path is doubtful until Watch.
func NewTable(config Config) *Table {
	return &Table{
		config: config, wake: make(chan struct{}, 1), stop: make(chan struct{}),
		hosts: map[netip.Addr]*Host{}, troubled: map[*Host]struct{}{},
	}
}

// Watch follows the kernel's tables until Close.
func (t *Table) Watch() {
	t.watcher.Go(func() { newWatcher(t, &kernel{logger: t.config.Logger}).run() })
}

// Close ends the watch.
func (t *Table) Close() {
	t.stopping.Do(func() { close(t.stop) })
	t.watcher.Wait()
}

// Add returns the host at an address, which the caller must Remove in the end. Routes
// may depend on a packet's source, so from says what that will be. It may be unspecified.
func (t *Table) Add(ip, from netip.Addr) *Host {
	if !ip.IsValid() || ip.IsLoopback() {
		return nil
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	h := t.hosts[ip]
	if h == nil {
		h = &Host{table: t, ip: ip}
		if !from.IsUnspecified() && from.Is4() == ip.Is4() {
			h.from = from
		}
		t.hosts[ip] = h
	}
	h.users++
	return h
}

// Remove undoes one Add.
func (t *Table) Remove(h *Host) {
	if h == nil {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	h.users--
	if h.users == 0 {
		delete(t.hosts, h.ip)
		delete(t.troubled, h)
	}
}

// Refused notes that ICMP has called a host unreachable. Packets go on being
// sent to it, since they cost nothing and anybody can forge such a message.
func (t *Table) Refused(ip netip.Addr) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if h := t.hosts[ip]; h != nil {
		h.refused.Store(true)
		h.quiet = 0
		t.troubled[h] = struct{}{}
	}
}

// Presume makes a host absent until it shows otherwise, because an earlier owner of the shard found it so.
func (t *Table) Presume(h *Host) {
	if h == nil {
		return
	}
	t.Refused(h.ip)
	t.mu.Lock()
	defer t.mu.Unlock()
	h.suspect = true
	h.absent.Store(true)
}

// Absent returns the hosts that are absent.
func (t *Table) Absent() (hosts []*Host) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for h := range t.troubled {
		if h.Absent() {
			hosts = append(hosts, h)
		}
	}
	return hosts
}

// want has the watcher look into a host's path.
func (t *Table) want(h *Host) {
	if h.wanted.Load() || h.wanted.Swap(true) {
		return
	}
	t.mu.Lock()
	t.wanted = append(t.wanted, h)
	t.mu.Unlock()
	t.wakeWatcher()
}

func (t *Table) wakeWatcher() {
	select {
	case t.wake <- struct{}{}:
	default:
	}
}

// takeWanted returns some of the hosts that wait for the watcher.
func (t *Table) takeWanted() []*Host {
	t.mu.Lock()
	defer t.mu.Unlock()
	n := min(len(t.wanted), maxLookups)
	taken := t.wanted[:n:n]
	t.wanted = t.wanted[n:]
	if len(t.wanted) > 0 {
		t.wakeWatcher()
	}
	return taken
}

// setPath records a host's path, and reports whether the host is still in use.
func (t *Table) setPath(h *Host, path Path) (inUse bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	h.path.Store(uint32(path))
	if path == Blocked && h.users > 0 {
		t.troubled[h] = struct{}{}
	}
	return h.users > 0
}

// check decides who is absent: a host that is in trouble at two checks running.
// Those that are still in trouble have their paths looked into again.
func (t *Table) check() {
	t.mu.Lock()
	var still []*Host
	for h := range t.troubled {
		if h.sent.Swap(false) {
			h.quiet += checkEvery
		}
		if h.refused.Load() && h.quiet >= forgiveAfter<<min(h.forgiven.Load(), maxRelapses) {
			h.refused.Store(false)
			h.forgiven.Add(1)
		}
		trouble := h.refused.Load() || Path(h.path.Load()) == Blocked
		h.absent.Store(trouble && h.suspect)
		h.suspect = trouble
		if trouble {
			still = append(still, h)
		} else {
			delete(t.troubled, h)
		}
	}
	t.mu.Unlock()
	for _, h := range still {
		t.want(h)
	}
}
