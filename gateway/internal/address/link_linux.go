package address

import (
	"errors"
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// readLinks lists this host's interfaces. Package net would ask the kernel once
// for each, and shows a lost carrier up to a second late.
func readLinks() ([]link, error) {
	devices, err := netlink.LinkList()
	if err != nil {
		return nil, err
	}
	addresses, err := netlink.AddrList(nil, netlink.FAMILY_ALL)
	if err != nil {
		return nil, err
	}
	prefixes := map[int][]netip.Prefix{}
	for _, address := range addresses {
		ip, _ := netip.AddrFromSlice(address.IP) // an invalid one matches nothing
		bits, _ := address.Mask.Size()
		prefixes[address.LinkIndex] = append(prefixes[address.LinkIndex], netip.PrefixFrom(ip.Unmap(), bits))
	}
	var links []link
	for _, device := range devices {
		attrs := device.Attrs()
		links = append(links, link{
			name:     attrs.Name,
			up:       attrs.RawFlags&unix.IFF_UP != 0,
			carrier:  attrs.RawFlags&unix.IFF_LOWER_UP != 0,
			prefixes: prefixes[attrs.Index],
		})
	}
	return links, nil
}

// dropUnresolved has the kernel forget the neighbours that it is still asking for on an interface, and what it holds for them.
func dropUnresolved(name string) error {
	device, err := netlink.LinkByName(name)
	if _, gone := errors.AsType[netlink.LinkNotFoundError](err); gone {
		return nil // with no interface, nothing waits
	}
	if err != nil {
		return err
	}
	neighbours, err := netlink.NeighList(device.Attrs().Index, netlink.FAMILY_ALL)
	if err != nil && !errors.Is(err, netlink.ErrDumpInterrupted) {
		return err
	}
	for _, neighbour := range neighbours {
		if neighbour.State != netlink.NUD_INCOMPLETE {
			continue
		}
		if err := netlink.NeighDel(&neighbour); err != nil && !errors.Is(err, unix.ENOENT) {
			return err
		}
	}
	return nil
}
