package main

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/floorlog/floorlog/gateway/radio"
)

type talkNetwork struct {
	Floor       []udpAddress  `placeholder:"ADDR" help:"Where to send floor messages: a server, a multicast group, or once for each peer."`
	Media       []udpAddress  `placeholder:"ADDR" help:"Where to send voice, likewise."`
	ListenFloor udpAddress    `placeholder:"ADDR" help:"This radio's address for floor messages (a free port, facing the far end)."`
	ListenMedia udpAddress    `placeholder:"ADDR" help:"This radio's address for voice (likewise)."`
	OffNetwork  bool          `help:"Arbitrate among the radios, with no server."`
	SplitRoles  bool          `help:"Off the network, use the split-role design."`
	Interface   string        `placeholder:"NAME" help:"The network interface for a multicast group (the system's choice)."`
	Hops        uint8         `placeholder:"N" help:"The TTL of multicast packets (1, the local link)."`
	KeepAlive   time.Duration `placeholder:"TIME" help:"Behind NAT, how often to keep the way open, such as 15s."`
}

func (f *talkNetwork) multicast() bool {
	return len(f.Floor) == 1 && netip.AddrPort(f.Floor[0]).Addr().IsMulticast()
}

func (f *talkNetwork) checkNetwork() error {
	listens := netip.AddrPort(f.ListenFloor).Port() != 0 && netip.AddrPort(f.ListenMedia).Port() != 0
	switch {
	case len(f.Floor) != len(f.Media):
		return fmt.Errorf("--floor and --media come in pairs, not %d and %d", len(f.Floor), len(f.Media))
	case !f.OffNetwork && (f.SplitRoles || f.multicast() || len(f.Floor) > 1):
		return errors.New("--split-roles, a multicast group and a second --floor each need --off-network")
	case !f.multicast() && (f.Interface != "" || f.Hops != 0):
		return errors.New("--interface and --hops need a multicast group in --floor and --media")
	case f.OffNetwork && !f.multicast() && !listens:
		return errors.New("with a list of peers, give --listen-floor and --listen-media: the addresses that the peers list for this radio")
	}
	return nil
}

func (f *talkNetwork) where() string {
	design := "off the network"
	if f.SplitRoles {
		design += " with split roles"
	}
	switch far := netip.AddrPort(f.Floor[0]); {
	case !f.OffNetwork:
		return fmt.Sprintf("with the server at %v", unmapped(far))
	case f.multicast():
		return fmt.Sprintf("%s, in the group %v", design, unmapped(far))
	}
	return design + ", with a list of peers"
}

func unmapped(addr netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(addr.Addr().Unmap(), addr.Port())
}

// listen opens the radio's sockets, at addresses from which the far end can be reached.
func (f *talkNetwork) listen(config radio.Config, far netip.AddrPort) (*radio.Radio, error) {
	far = unmapped(far)
	floor, media := unmapped(netip.AddrPort(f.ListenFloor)), unmapped(netip.AddrPort(f.ListenMedia))
	switch {
	case f.multicast():
		floor = besideGroup(floor, far)
		media = besideGroup(media, unmapped(netip.AddrPort(f.Media[0])))
	case !floor.IsValid() && media.IsValid():
		floor = netip.AddrPortFrom(media.Addr(), 0)
	case !floor.IsValid():
		ip, err := facing(far)
		if err != nil {
			return nil, err
		}
		floor = netip.AddrPortFrom(ip, 0)
	}
	config.ListenFloor = floor
	config.ListenMedia = media
	return radio.Listen(config)
}

// besideGroup returns the local address from which to send to a multicast group.
// It avoids the group's own address and port: the radio listens on those anyway,
// and shares them with any other radio on the host.
func besideGroup(given, group netip.AddrPort) netip.AddrPort {
	ip := given.Addr()
	port := given.Port()
	if !ip.IsValid() || ip.IsUnspecified() || ip.IsMulticast() {
		ip = netip.IPv6Unspecified()
		if group.Addr().Is4() {
			ip = netip.IPv4Unspecified()
		}
	}
	if port == group.Port() {
		port = 0
	}
	return netip.AddrPortFrom(ip, port)
}

// facing returns the local address that this host would use to reach far.
func facing(far netip.AddrPort) (netip.Addr, error) {
	probe, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(far)) // this sends nothing
	if err != nil {
		return netip.Addr{}, fmt.Errorf("finding the way to %v: %w", far, err)
	}
	defer probe.Close()
	return probe.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap(), nil
}
