package address

import (
	"encoding/binary"
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const ethernetAddress = 6 // octets

// announce tells the link's neighbours that ip is now at this interface.
func announce(link *netlink.LinkAttrs, ip netip.Addr) error {
	if len(link.HardwareAddr) != ethernetAddress {
		return nil // a tunnel has no neighbours to tell
	}
	if ip.Is4() {
		return gratuitousARP(link.Index, link.HardwareAddr, ip)
	}
	return advertiseNeighbour(link.Index, link.HardwareAddr, ip)
}

// gratuitousARP broadcasts a request that names ip as both sender and target (RFC 5227 section 3).
func gratuitousARP(index int, mac net.HardwareAddr, ip netip.Addr) error {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	// Closing a packet socket takes the kernel some tens of milliseconds, which a takeover cannot spare.
	defer func() { go unix.Close(fd) }()
	header := []byte{0, 1, 8, 0, ethernetAddress, 4, 0, 1} // Ethernet, IPv4, their lengths, request
	packet := slices.Concat(header, mac, ip.AsSlice(), make([]byte, ethernetAddress), ip.AsSlice())
	return unix.Sendto(fd, packet, 0, &unix.SockaddrLinklayer{
		Protocol: binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ARP)),
		Ifindex:  index, Halen: ethernetAddress, Addr: [8]byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff},
	})
}

// advertiseNeighbour sends all nodes an unsolicited neighbour advertisement (RFC 4861 section 7.2.6).
func advertiseNeighbour(index int, mac net.HardwareAddr, ip netip.Addr) error {
	fd, err := unix.Socket(unix.AF_INET6, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.IPPROTO_ICMPV6)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	if err := unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_HOPS, 255); err != nil {
		return err
	}
	header := []byte{136, 0, 0, 0, 0x20, 0, 0, 0} // the kernel adds the checksum; 0x20 is Override
	option := []byte{2, 1}                        // the target's link-layer address, 8 octets long
	return unix.Sendto(fd, slices.Concat(header, ip.AsSlice(), option, mac), 0,
		&unix.SockaddrInet6{Addr: netip.IPv6LinkLocalAllNodes().As16(), ZoneId: uint32(index)})
}
