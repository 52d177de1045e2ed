package radio

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events/mcpt"
)

// datagram owns its bytes.
type datagram struct {
	from netip.AddrPort
	data []byte
}

func listen(addr netip.AddrPort) (*net.UDPConn, error) {
	network := "udp"
	if addr = unmap(addr); addr.Addr().Is4() {
		network = "udp4"
	}
	return net.ListenUDP(network, net.UDPAddrFromAddrPort(addr))
}

func localAddr(conn *net.UDPConn) netip.AddrPort {
	return unmap(conn.LocalAddr().(*net.UDPAddr).AddrPort())
}

// unmap gives an IPv4 address one form, whichever kind of socket it came by.
func unmap(addr netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(addr.Addr().Unmap(), addr.Port())
}

// reachable refuses a server address that the socket could not exchange packets with.
func reachable(field string, local, server netip.AddrPort) error {
	switch {
	case !server.IsValid() || server.Port() == 0 || server.Addr().IsUnspecified():
		return fmt.Errorf("radio: %s must be the server's address and port, not %s", field, server)
	case local.Addr().Is4() != server.Addr().Is4() && local.Addr() != netip.IPv6Unspecified():
		return fmt.Errorf("radio: %s %s and the radio's %s differ in IP version", field, server, local)
	}
	return nil
}

// read hands each datagram to receive, under r.mu, until the socket is closed.
func (r *Radio) read(conn *net.UDPConn, receive func(datagram)) {
	buffer := make([]byte, maxDatagram)
	for {
		n, from, err := conn.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			// Some systems report an earlier packet's ICMP error here.
			continue
		}
		r.mu.Lock()
		if !r.closed {
			receive(datagram{from: unmap(from), data: slices.Clone(buffer[:n])})
			r.wake()
		}
		r.mu.Unlock()
	}
}

// receiveFloor gives the machine the server's messages. Until Join nobody can
// say which those are, so datagrams wait here with their source.
func (r *Radio) receiveFloor(d datagram) {
	switch {
	case r.call == nil:
		if len(r.early) == maxEarly {
			r.early = slices.Delete(r.early, 0, 1)
			r.dropped.Early++
		}
		r.early = append(r.early, d)
	case d.from != r.call.Floor:
		r.dropped.Foreign++
	default:
		r.receiveMessages(d.data)
	}
}

func (r *Radio) receiveMessages(data []byte) {
	for packet, err := range mcpt.Split(data) {
		var message mcpt.Message
		if err == nil {
			message, err = mcpt.Unmarshal(packet)
		}
		if err != nil {
			r.dropped.Malformed++
			continue
		}
		r.react(participant.Input{Kind: participant.Receive, Message: message})
	}
}
