package reach

import (
	"net/netip"
	"testing"
	"time"
)

var (
	radio  = netip.MustParseAddr("192.0.2.10")
	router = netip.MustParseAddr("192.0.2.254")
	far    = netip.MustParseAddr("198.51.100.7")
	own    = netip.MustParseAddr("192.0.2.1")
)

// fakeNetwork has one link, with the radio and the router on it.
type fakeNetwork struct {
	unrouted bool
	probes   int
	sources  []netip.Addr // of the lookups
}

func (*fakeNetwork) neighbours() ([]news, <-chan news)        { return nil, nil }
func (*fakeNetwork) close()                                   {}
func (n *fakeNetwork) probe(_ netip.Addr, hosts []netip.Addr) { n.probes += len(hosts) }

func (n *fakeNetwork) route(ip, from netip.Addr) route {
	n.sources = append(n.sources, from)
	switch {
	case n.unrouted:
		return route{path: Blocked}
	case ip == radio:
		return route{hop: hop{ip: radio}}
	}
	return route{hop: hop{ip: router}}
}

// bench runs a watcher by hand, with no goroutine and no ticker.
type bench struct {
	*watcher
	t       *testing.T
	network *fakeNetwork
}

func newBench(t *testing.T) bench {
	network := new(fakeNetwork)
	return bench{newWatcher(NewTable(Config{Cleared: func() {}, Checked: func() {}}), network), t, network}
}

// send sends a host one packet in each round, for that long.
func (b bench) send(h *Host, length time.Duration) {
	for range length / checkEvery {
		h.Path()
		b.lookUp(b.takeWanted())
		b.endRound()
	}
}

func (b bench) neighbourIs(ip netip.Addr, path Path) { b.take(news{hop: hop{ip: ip}, path: path}) }

func (b bench) expect(when string, h *Host, path Path, absent bool) {
	b.t.Helper()
	if got := Path(h.path.Load()); got != path || h.Absent() != absent {
		b.t.Fatalf("%s: the path is %d and absent is %t, want %d and %t", when, got, h.Absent(), path, absent)
	}
}

func TestASilentNeighbourStaysBlockedUntilItAnswers(t *testing.T) {
	b := newBench(t)
	h := b.Add(radio, own)
	b.send(h, checkEvery)
	b.expect("while the kernel asks", h, Doubtful, false)
	b.neighbourIs(radio, Blocked)
	b.send(h, checkEvery)
	b.expect("at the first check", h, Blocked, false)
	b.neighbourIs(radio, Doubtful)
	b.take(news{hop: hop{ip: radio}, gone: true})
	b.send(h, checkEvery)
	b.expect("while the kernel asks again", h, Blocked, true)
	b.neighbourIs(radio, Clear)
	b.send(h, checkEvery)
	b.expect("once it answers", h, Clear, false)
}

func TestHostsBehindOneRouterShareItsProbe(t *testing.T) {
	b := newBench(t)
	b.Add(far, own).Path()
	b.Add(far.Next(), netip.IPv4Unspecified()).Path()
	b.lookUp(b.takeWanted())
	if n := b.network; n.probes != 1 || n.sources[0] != own || n.sources[1].IsValid() {
		t.Errorf("%d probes, after lookups from %v", n.probes, n.sources)
	}
}

func TestAFailedSendFindsALostRoute(t *testing.T) {
	b := newBench(t)
	b.neighbourIs(router, Clear)
	h := b.Add(far, own)
	b.send(h, checkEvery)
	b.network.unrouted = true
	h.routed = h.routed.Add(-routeFor)
	h.Recheck()
	b.send(h, 2*checkEvery)
	b.expect("with no route", h, Blocked, true)
	b.network.unrouted = false
	b.send(h, checkEvery)
	b.expect("with a route again", h, Clear, false)
}

func TestICMPStopsNoPacketAndIsForgivenEverMoreSlowly(t *testing.T) {
	b := newBench(t)
	b.neighbourIs(router, Clear)
	h := b.Add(far, own)
	refusedFor := func(length time.Duration) {
		t.Helper()
		b.Refused(far)
		b.send(h, length-checkEvery)
		b.expect("just before it is forgiven", h, Clear, true)
		b.send(h, checkEvery)
		b.expect("once it is forgiven", h, Clear, false)
	}
	refusedFor(forgiveAfter)
	refusedFor(2 * forgiveAfter)
	refusedFor(4 * forgiveAfter)
	h.Heard()
	refusedFor(forgiveAfter)
}

func TestAPresumedAbsenceEndsWhenTheHostAnswers(t *testing.T) {
	b := newBench(t)
	near := b.Add(radio, own)
	routed := b.Add(far, own)
	b.Presume(near)
	b.Presume(routed)
	b.endRound()
	b.lookUp(b.takeWanted())
	b.neighbourIs(radio, Clear)
	b.neighbourIs(router, Clear)
	b.endRound()
	b.expect("on the link", near, Clear, false)
	b.expect("behind a router, whose answer says nothing of it", routed, Clear, true)
}

func TestNothingIsKeptOfAHostThatHasLeft(t *testing.T) {
	b := newBench(t)
	h := b.Add(radio, own)
	b.Add(radio, own)
	b.send(h, checkEvery)
	b.neighbourIs(radio, Blocked)
	b.Remove(h)
	b.send(h, 2*checkEvery)
	b.expect("while another call has it", h, Blocked, true)
	b.Remove(h)
	b.Refused(radio)
	b.send(nil, sweepEvery*checkEvery)
	if n := len(b.hosts) + len(b.troubled) + len(b.wanted) + len(b.neighbours) + len(b.entries); n != 0 {
		t.Errorf("%d entries are left in %+v", n, b.watcher)
	}
}
