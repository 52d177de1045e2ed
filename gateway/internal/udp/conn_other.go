//go:build !linux || 386 || s390x

package udp

import (
	"net"
	"net/netip"
)

type plainConn struct{ *net.UDPConn }

func tune(bound *net.UDPConn) (datagrams, error) { return plainConn{bound}, nil }

func (c plainConn) spread(packet []byte, to []netip.AddrPort) (failed int) {
	for _, address := range to {
		if _, err := c.WriteToUDPAddrPort(packet, address); err != nil {
			failed++
		}
	}
	return failed
}
