package radio

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/floorlog/floorlog/events/mcpt"
)

// link is how a radio reaches the rest of its call.
type link struct {
	far          []Peer
	floor, media path
	groups       []*net.UDPConn // that receive from a multicast group
	offNetwork   bool
	floorSSRC    mcpt.SSRC // that heads the radio's own messages
	serverSSRC   mcpt.Optional[mcpt.SSRC]
}

// path is where one socket sends: to the server, to each peer or to a group.
type path struct {
	to  []netip.AddrPort
	own []netip.AddrPort // that the socket's packets may come from, without zones
}

func (p *path) isGroup() bool { return len(p.to) > 0 && p.to[0].Addr().IsMulticast() }

func (p *path) isOwn(from netip.AddrPort) bool {
	return slices.Contains(p.own, netip.AddrPortFrom(from.Addr().WithZone(""), from.Port()))
}

// connect checks a call's addresses, and joins its multicast group if it has one.
func (r *Radio) connect(call *Call) (*link, error) {
	l := &link{offNetwork: call.OffNetwork != nil, floorSSRC: cmp.Or(call.FloorSSRC.Value, r.config.SSRC), serverSSRC: call.ServerSSRC}
	far := []Peer{{Floor: call.Floor, Media: call.Media}}
	off := call.OffNetwork
	if off != nil {
		if err := call.checkOffNetwork(); err != nil {
			return nil, err
		}
		l.floor.own = sources(r.FloorAddr())
		l.media.own = sources(r.MediaAddr())
		if len(off.Peers) > 0 {
			far = off.Peers
		}
	}
	group := off != nil && len(off.Peers) == 0
	for _, end := range far {
		end = Peer{Floor: unmap(end.Floor), Media: unmap(end.Media)}
		if err := cmp.Or(reachable("Floor", r.FloorAddr(), end.Floor, group), reachable("Media", r.MediaAddr(), end.Media, group)); err != nil {
			return nil, err
		}
		if !l.floor.isOwn(end.Floor) && !slices.Contains(l.far, end) {
			l.far = append(l.far, end)
			l.floor.to = append(l.floor.to, end.Floor)
			l.media.to = append(l.media.to, end.Media)
		}
	}
	switch {
	case len(l.far) == 0:
		return nil, errors.New("the only peer is this radio itself")
	case group:
		return l, r.joinGroup(l, off)
	case off != nil && off.Private && len(l.far) > 1:
		return nil, fmt.Errorf("a private call has one peer, not %d", len(l.far))
	}
	return l, nil
}

func (c *Call) checkOffNetwork() error {
	off := c.OffNetwork
	switch listed := len(off.Peers) > 0; {
	case len(off.Peers) > maxPeers:
		return fmt.Errorf("there may be %d peers, not %d", maxPeers, len(off.Peers))
	case listed && (c.Floor.IsValid() || c.Media.IsValid()):
		return errors.New("a call has Peers, or a group in Floor and Media, but not both")
	case listed && (off.Interface != "" || off.Hops != 0):
		return errors.New("an interface and hops are for a multicast group, not for peers")
	case !listed && c.Floor.IsValid() && c.Floor.Port() == c.Media.Port():
		return errors.New("the group needs one port for floor messages and another for voice")
	case c.Ambient != "" || c.CutIn || c.FloorSSRC.Present || c.AudioSSRC.Present || c.ServerSSRC.Present:
		return errors.New("only a call with a server has Ambient, CutIn, ServerSSRC, FloorSSRC or AudioSSRC")
	}
	return nil
}

// reachable refuses an address that the socket could not exchange packets with.
func reachable(field string, local, far netip.AddrPort, group bool) error {
	switch {
	case !far.IsValid() || far.Port() == 0 || far.Addr().IsUnspecified():
		return fmt.Errorf("%s must be an address and port to send to, not %s", field, far)
	case group && !far.Addr().IsMulticast():
		return fmt.Errorf("%s %s is no multicast group, and no peers are listed", field, far)
	case !group && far.Addr().IsMulticast():
		return fmt.Errorf("%s %s is a multicast group, which only an off-network call with no peers can use", field, far)
	case local.Addr().Is4() != far.Addr().Is4() && (group || local.Addr() != netip.IPv6Unspecified()):
		return fmt.Errorf("%s %s and the radio's %s differ in IP version", field, far, local)
	}
	return nil
}

// sources returns the addresses that a socket's packets may bear. Should the host
// gain another later, the machine still knows its own packets by their SSRC.
func sources(local netip.AddrPort) (own []netip.AddrPort) {
	ips := []netip.Addr{local.Addr().WithZone("")}
	if local.Addr().IsUnspecified() {
		all, _ := net.InterfaceAddrs()
		ips = addresses(all)
	}
	for _, ip := range ips {
		own = append(own, netip.AddrPortFrom(ip, local.Port()))
	}
	return own
}

func addresses(list []net.Addr) (ips []netip.Addr) {
	for _, address := range list {
		if prefix, err := netip.ParsePrefix(address.String()); err == nil {
			ips = append(ips, prefix.Addr().Unmap())
		}
	}
	return ips
}
