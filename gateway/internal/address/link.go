package address

import (
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
)

// A link is one of this host's network interfaces.
type link struct {
	name     string
	up       bool
	carrier  bool
	prefixes []netip.Prefix // its addresses, each with the length of its subnet
}

func (l link) has(ip netip.Addr) bool {
	return slices.ContainsFunc(l.prefixes, func(p netip.Prefix) bool { return p.Addr() == ip })
}

func (l link) hasSubnetOf(ip netip.Addr) bool {
	return slices.ContainsFunc(l.prefixes, func(p netip.Prefix) bool { return p.Contains(ip) })
}

// Check says why radios could not reach the address on this host, or returns nil.
// It also returns nil if the host's interfaces cannot be read, which proves nothing.
func (m *Mover) Check() error {
	m.mu.Lock() // so that an address which is being released is not taken for lost
	defer m.mu.Unlock()
	links, err := readLinks()
	if err != nil {
		return nil
	}
	return m.check(links)
}

// check judges the floor and media addresses by a list of interfaces. The lock is held.
func (m *Mover) check(links []link) error {
	for _, at := range []netip.AddrPort{m.Floor, m.Media} {
		if at.Addr().IsUnspecified() {
			continue // radios may come through any interface
		}
		if err := m.checkLink(links, at.Addr().WithZone("")); err != nil {
			return err
		}
		if err := m.checkPresent(links, at.Addr()); err != nil {
			return err
		}
	}
	return nil
}

// checkLink requires the interface for an IP, if that is known, to be working.
func (m *Mover) checkLink(links []link, ip netip.Addr) error {
	name := m.linkFor(links, ip)
	i := slices.IndexFunc(links, func(l link) bool { return l.name == name })
	switch {
	case name == "":
		return nil
	case i < 0:
		return fmt.Errorf("interface %s is gone", name)
	case !links[i].up:
		return fmt.Errorf("interface %s is down", name)
	case !links[i].carrier:
		return fmt.Errorf("interface %s has no carrier", name)
	}
	return nil
}

// linkFor names the interface that has an IP, or would get it. It returns "" if there is no telling.
func (m *Mover) linkFor(links []link, ip netip.Addr) string {
	if m.Interface != "" {
		return m.Interface
	}
	if i := slices.IndexFunc(links, func(l link) bool { return l.has(ip) }); i >= 0 {
		if m.seenOn == nil {
			m.seenOn = map[netip.Addr]string{}
		}
		m.seenOn[ip] = links[i].name
	}
	if name, seen := m.seenOn[ip]; seen {
		return name
	}
	if i := slices.IndexFunc(links, func(l link) bool { return l.hasSubnetOf(ip) }); i >= 0 {
		return links[i].name
	}
	return ""
}

// checkPresent requires an IP to be on this host: always if it is fixed, and otherwise while it is held.
func (m *Mover) checkPresent(links []link, zoned netip.Addr) error {
	ip := zoned.WithZone("")
	moves := m.Interface != "" || m.Hook != ""
	if moves && !m.held || slices.ContainsFunc(links, func(l link) bool { return l.has(ip) }) {
		return nil
	}
	// An IP can be local without being on an interface, as 127.0.0.2 is.
	neverOnALink := m.Interface == "" && m.seenOn[ip] == ""
	if neverOnALink && isLocal(zoned) {
		return nil
	}
	return fmt.Errorf("the service address %v is on no interface", ip)
}

// dropUnsent discards the datagrams that wait in the kernel for a radio's Ethernet address, as
// all do while a link is broken. If it were mended in time, they would follow the next owner's.
func (m *Mover) dropUnsent() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !m.held {
		return
	}
	names := slices.Compact(slices.Sorted(maps.Values(m.seenOn)))
	if m.Interface != "" {
		names = []string{m.Interface}
	}
	for _, name := range names {
		if err := dropUnresolved(name); err != nil {
			m.Logger.Warn("datagrams that could not be sent may yet arrive late; dropping them takes CAP_NET_ADMIN", "interface", name, "error", err)
		}
	}
}

func isLocal(ip netip.Addr) bool {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(ip, 0)))
	if err != nil {
		return false
	}
	_ = conn.Close() // nothing was written
	return true
}
