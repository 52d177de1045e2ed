package radio

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// joinGroup opens a second pair of sockets, which share the group's ports with
// any other radio on this host. The first pair still sends, so that each radio
// has a source address of its own.
func (r *Radio) joinGroup(l *link, off *OffNetwork) error {
	group := l.far[0]
	device, err := chooseInterface(cmp.Or(off.Interface, group.Floor.Addr().Zone()), r.FloorAddr().Addr())
	if err != nil {
		return err
	}
	hops := int(max(off.Hops, 1))
	floor, err := subscribe(r.floor, group.Floor, device, hops)
	if err != nil {
		return err
	}
	media, err := subscribe(r.media, group.Media, device, hops)
	if err != nil {
		return errors.Join(err, floor.Close())
	}
	l.groups = []*net.UDPConn{floor, media}
	fromFloor := multicast(floor, group.Floor.Addr(), device)
	fromMedia := multicast(media, group.Media.Addr(), device)
	r.readers.Go(func() { r.read(fromFloor, r.receiveFloor) })
	r.readers.Go(func() { r.read(fromMedia, r.receiveVoice) })
	return nil
}

// chooseInterface returns the one named, or else the one that has the local
// address, or nil to leave the choice to the system.
func chooseInterface(name string, local netip.Addr) (*net.Interface, error) {
	if name == "" && local.IsUnspecified() {
		return nil, nil
	}
	all, err := net.Interfaces()
	if err != nil {
		return nil, err
	}
	var names []string
	for _, device := range all {
		list, _ := device.Addrs() // one that has just vanished has none
		loopback := device.Flags&net.FlagLoopback != 0
		has := local.IsUnspecified() || local.IsLoopback() && loopback || slices.Contains(addresses(list), local.WithZone(""))
		switch {
		case has && (name == "" || name == device.Name):
			return &device, nil
		case name == device.Name:
			return nil, fmt.Errorf("the radio listens on %v, which is not an address of the interface %s", local, name)
		}
		names = append(names, device.Name)
	}
	return nil, fmt.Errorf("there is no interface %q among %s", cmp.Or(name, local.String()), strings.Join(names, ", "))
}

// multicastOptions are what the two versions of IP have alike.
type multicastOptions interface {
	SetMulticastInterface(*net.Interface) error
	SetMulticastLoopback(bool) error
}

// subscribe points a sending socket at a group, and returns a socket that receives from it.
func subscribe(sender *net.UDPConn, group netip.AddrPort, device *net.Interface, hops int) (*net.UDPConn, error) {
	network := "udp6"
	if group.Addr().Is4() {
		network = "udp4"
	}
	receiver, err := net.ListenMulticastUDP(network, device, net.UDPAddrFromAddrPort(group))
	if err != nil {
		if device == nil {
			err = fmt.Errorf("%w; if no route leads to the group, name an interface", err)
		}
		return nil, fmt.Errorf("joining the group %v: %w", group, err)
	}
	var out, in multicastOptions
	if group.Addr().Is4() {
		v4 := ipv4.NewPacketConn(sender)
		out = v4
		in = ipv4.NewPacketConn(receiver)
		err = v4.SetMulticastTTL(hops)
	} else {
		v6 := ipv6.NewPacketConn(sender)
		out = v6
		in = ipv6.NewPacketConn(receiver)
		err = v6.SetMulticastHopLimit(hops)
	}
	if device != nil {
		err = errors.Join(err, out.SetMulticastInterface(device))
	}
	// Other radios on this host hear by loopback, which some systems take from the sender and some from the receiver.
	err = errors.Join(err, out.SetMulticastLoopback(true), in.SetMulticastLoopback(true))
	if err != nil {
		return nil, errors.Join(fmt.Errorf("sending to the group %v: %w", group, err), receiver.Close())
	}
	return receiver, nil
}

// multicast reads a group's socket. That is bound to a port, not to the group,
// so it also gets what other programs on the host asked for. A system that
// cannot tell a packet's destination gives it all as the group's.
func multicast(conn *net.UDPConn, group netip.Addr, device *net.Interface) reader {
	if group.Is4() {
		_ = ipv4.NewPacketConn(conn).SetControlMessage(ipv4.FlagDst|ipv4.FlagInterface, true)
	} else {
		_ = ipv6.NewPacketConn(conn).SetControlMessage(ipv6.FlagDst|ipv6.FlagInterface, true)
	}
	control := ipv6.NewControlMessage(ipv6.FlagDst | ipv6.FlagInterface) // the larger of the two
	return func(buffer []byte) (datagram, error) {
		n, told, _, from, err := conn.ReadMsgUDPAddrPort(buffer, control)
		if err != nil {
			return datagram{}, err
		}
		to, index := destination(control[:told], group.Is4())
		stray := to != nil && (!to.Equal(group.AsSlice()) || device != nil && index != 0 && index != device.Index)
		return datagram{from: unmap(from), data: buffer[:n], stray: stray}, nil
	}
}

// destination returns the address and the interface at which a packet arrived, or nil.
func destination(control []byte, is4 bool) (net.IP, int) {
	var (
		v4 ipv4.ControlMessage
		v6 ipv6.ControlMessage
	)
	switch {
	case is4 && v4.Parse(control) == nil:
		return v4.Dst, v4.IfIndex
	case !is4 && v6.Parse(control) == nil:
		return v6.Dst, v6.IfIndex
	}
	return nil, 0
}
