package udp

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
)

const (
	maxDatagram  = 65535
	socketBuffer = 4 << 20 // asked for; the system may give less
)

// maxSpread is how many addresses one call of spread takes.
const maxSpread = 32

// datagrams is a UDP socket. One goroutine reads and spreads, and any number write.
type datagrams interface {
	ReadFromUDPAddrPort([]byte) (int, netip.AddrPort, error)
	WriteToUDPAddrPort([]byte, netip.AddrPort) (int, error)
	Close() error

	// spread sends one packet to several addresses, and returns how many it could not.
	spread(packet []byte, to []netip.AddrPort) (failed int)
}

// conn is a bound socket.
type conn struct {
	datagrams
	address netip.AddrPort
}

func bind(name string, address netip.AddrPort) (conn, error) {
	network := "udp"
	if address.Addr().Is4() {
		network = "udp4" // or 0.0.0.0 would take IPv6 as well
	}
	bound, err := net.ListenUDP(network, net.UDPAddrFromAddrPort(address))
	if err != nil {
		return conn{}, fmt.Errorf("binding the %s address: %w", name, err)
	}
	if err := errors.Join(bound.SetReadBuffer(socketBuffer), bound.SetWriteBuffer(socketBuffer)); err != nil {
		return conn{}, errors.Join(err, bound.Close())
	}
	c := conn{address: Plain(bound.LocalAddr().(*net.UDPAddr).AddrPort())}
	c.datagrams, err = tune(bound)
	return c, err
}

// read passes on each datagram, until the socket is closed.
func (c conn) read(receive func([]byte, netip.AddrPort)) {
	buffer := make([]byte, maxDatagram)
	for {
		n, source, err := c.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err == nil {
			receive(buffer[:n], Plain(source))
		}
	}
}

// Plain returns an IPv4 address as such, not mapped into IPv6, so that addresses compare.
func Plain(address netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
}
