package reach

import (
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"strconv"
	"sync"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	// usable are the states of a neighbour to which the kernel sends at once.
	usable = unix.NUD_REACHABLE | unix.NUD_STALE | unix.NUD_DELAY | unix.NUD_PROBE | unix.NUD_PERMANENT | unix.NUD_NOARP

	// noNeighbours are the flags of an interface that asks for none.
	noNeighbours = unix.IFF_LOOPBACK | unix.IFF_NOARP | unix.IFF_POINTOPOINT

	// maxNews is how many changes may wait for the watcher. After that they wait in the kernel.
	maxNews = 1024

	// discardPort is where probes go (RFC 863).
	discardPort = 9

	// probesPerSocket is well within what a socket of the usual size holds while the kernel asks.
	probesPerSocket = 64
)

// kernel reads routes and neighbours over netlink, which needs no privilege.
type kernel struct {
	logger *slog.Logger
	handle *netlink.Handle
	done   chan struct{} // ends the present subscription
	blind  bool          // the neighbour table cannot be read, so no path is doubted
	warned sync.Once
}

// neighbours returns the neighbour table, and a channel of its later changes that is closed if any was lost.
func (k *kernel) neighbours() ([]news, <-chan news) {
	k.close()
	k.done = make(chan struct{})
	updates := make(chan netlink.NeighUpdate, maxNews)
	var listed []netlink.Neigh
	err := netlink.NeighSubscribe(updates, k.done)
	if err != nil {
		close(updates)
	} else {
		k.handle, err = netlink.NewHandle(unix.NETLINK_ROUTE)
	}
	if err == nil {
		listed, err = k.handle.NeighList(0, unix.AF_UNSPEC)
	}
	feed := make(chan news)
	go translate(updates, feed, k.done)
	k.blind = err != nil
	if k.blind {
		k.warned.Do(func() {
			k.logger.Warn("cannot read the neighbour table, so radios that are switched off may delay the others' packets", "error", err)
		})
		return nil, nil
	}
	var table []news
	for i := range listed {
		if entry, known := newsOf(&listed[i]); known {
			table = append(table, entry)
		}
	}
	return table, feed
}

// translate passes updates on. It reads them to the end, so that their sender can finish.
func translate(updates <-chan netlink.NeighUpdate, feed chan<- news, done <-chan struct{}) {
	defer close(feed)
	for update := range updates {
		change, known := newsOf(&update.Neigh)
		if !known {
			continue
		}
		change.gone = update.Type == unix.RTM_DELNEIGH
		select {
		case feed <- change:
		case <-done:
		}
	}
}

func newsOf(entry *netlink.Neigh) (change news, known bool) {
	ip, valid := netip.AddrFromSlice(entry.IP)
	if !valid || entry.Family != unix.AF_INET && entry.Family != unix.AF_INET6 {
		return change, false
	}
	change.hop = hop{entry.LinkIndex, ip.Unmap()}
	switch {
	case entry.State&usable != 0:
		change.path = Clear
	case entry.State&unix.NUD_FAILED != 0:
		change.path = Blocked
	}
	return change, true
}

// route looks a host up. Where it cannot tell, it calls the path clear, so that nothing is withheld on a guess.
func (k *kernel) route(ip, from netip.Addr) route {
	if k.blind {
		return route{path: Clear}
	}
	routes, err := k.routes(ip, from)
	if err != nil && from.IsValid() {
		routes, err = k.routes(ip, netip.Addr{}) // as a send does, when the address is not this host's own
	}
	switch {
	case errors.Is(err, unix.ENETUNREACH), errors.Is(err, unix.EHOSTUNREACH), errors.Is(err, unix.EACCES):
		return route{path: Blocked}
	case err != nil || len(routes) == 0:
		return route{path: Clear}
	}
	found := &routes[0]
	link, err := k.handle.LinkByIndex(found.LinkIndex)
	if err != nil || link.Attrs().RawFlags&noNeighbours != 0 {
		return route{path: Clear}
	}
	gateway := found.Gw
	if via, is := found.Via.(*netlink.Via); is {
		gateway = via.Addr
	}
	next, routed := netip.AddrFromSlice(gateway)
	if !routed {
		next = ip.WithZone("")
	}
	return route{hop: hop{found.LinkIndex, next.Unmap()}}
}

func (k *kernel) routes(ip, from netip.Addr) ([]netlink.Route, error) {
	options := &netlink.RouteGetOptions{Oif: ip.Zone()}
	if index, err := strconv.Atoi(ip.Zone()); err == nil {
		options = &netlink.RouteGetOptions{OifIndex: index}
	}
	options.SrcAddr = from.AsSlice()
	return k.handle.RouteGetWithOptions(ip.AsSlice(), options)
}

func (k *kernel) close() {
	if k.done != nil {
		close(k.done)
		k.done = nil
	}
	if k.handle != nil {
		k.handle.Close()
		k.handle = nil
	}
}

// probe sends each host an empty datagram, which makes the kernel ask for its
// next hop. The datagrams may wait for seconds, so they have sockets of their own.
func (*kernel) probe(from netip.Addr, hosts []netip.Addr) {
	for len(hosts) > 0 {
		n := min(len(hosts), probesPerSocket)
		conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: from.AsSlice(), Zone: from.Zone()})
		if err != nil {
			conn, err = net.ListenUDP("udp", nil) // the address may be a NAT's, and not this host's own
		}
		if err != nil {
			return // the next check tries again
		}
		for _, ip := range hosts[:n] {
			_, _ = conn.WriteToUDPAddrPort(nil, netip.AddrPortFrom(ip, discardPort)) // the neighbour table gives the outcome
		}
		_ = conn.Close() // nothing is lost with it
		hosts = hosts[n:]
	}
}
