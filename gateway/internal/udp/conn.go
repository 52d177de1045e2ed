package udp

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

const (
	maxDatagram  = 65535
	socketBuffer = 4 << 20 // asked for; the system may give less
)

// maxSpread is how many targets one call of spread takes.
const maxSpread = 32

// DSCP is a Differentiated Services code point (RFC 2474).
type DSCP uint8

// target is where one datagram goes.
type target struct {
	to   netip.AddrPort
	from netip.Addr // the address to send from, if that is not left to the system

	// second is what spread sends as the packet's second octet, which in RTP holds the payload type.
	second byte
}

// bounce is an ICMP error about a datagram that was sent.
type bounce struct {
	to         netip.AddrPort
	portClosed bool // the host is there; otherwise it is unreachable
}

// datagrams is a UDP socket. One goroutine serves and spreads, and any number write.
type datagrams interface {
	// serve passes on each datagram and each bounce, until the socket is closed.
	serve(receive func([]byte, netip.AddrPort), bounced func(bounce))

	write(packet []byte, to netip.AddrPort, from netip.Addr) error

	// spread sends a packet of two octets or more to several targets, and returns how many it could not.
	spread(packet []byte, targets []target) (failed int)

	// crowded reports whether a quarter of the send buffer is taken by datagrams that have yet to leave.
	crowded() bool

	Close() error
}

// conn is a bound socket.
type conn struct {
	datagrams
	address netip.AddrPort
}

func bind(name string, address netip.AddrPort, mark DSCP) (conn, error) {
	network := "udp"
	if address.Addr().Is4() {
		network = "udp4" // or 0.0.0.0 would take IPv6 as well
	}
	bound, err := net.ListenUDP(network, net.UDPAddrFromAddrPort(address))
	if err != nil {
		return conn{}, fmt.Errorf("binding the %s address: %w", name, err)
	}
	c := conn{address: Plain(bound.LocalAddr().(*net.UDPAddr).AddrPort())}
	err = errors.Join(bound.SetReadBuffer(socketBuffer), bound.SetWriteBuffer(socketBuffer), setDSCP(bound, c.address.Addr(), mark))
	if err != nil {
		return conn{}, errors.Join(fmt.Errorf("setting up the %s socket: %w", name, err), bound.Close())
	}
	c.datagrams, err = tune(bound)
	return c, err
}

// setDSCP marks all that a socket sends. The code point is the upper six bits of its octet.
func setDSCP(bound *net.UDPConn, ip netip.Addr, mark DSCP) error {
	octet := int(mark) << 2
	err := ipv4.NewConn(bound).SetTOS(octet)
	if ip.Is4() {
		return err
	}
	// The first call was for the IPv4 that this socket may carry, and not every system allows it.
	return ipv6.NewConn(bound).SetTrafficClass(octet)
}

// Plain returns an IPv4 address as such, not mapped into IPv6, so that addresses compare.
func Plain(address netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
}
