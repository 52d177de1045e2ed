//go:build !linux || 386 || s390x

package udp

import (
	"errors"
	"net"
	"net/netip"
)

// plainConn leaves the source address to the system, and hears of no bounces.
type plainConn struct{ *net.UDPConn }

func tune(bound *net.UDPConn) (datagrams, error) { return plainConn{bound}, nil }

func (c plainConn) serve(receive func([]byte, netip.AddrPort), _ func(bounce)) {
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

func (c plainConn) write(packet []byte, to netip.AddrPort, _ netip.Addr) error {
	_, err := c.WriteToUDPAddrPort(packet, to)
	return err
}

func (c plainConn) spread(packet []byte, targets []target) (failed int) {
	original := packet[1]
	for _, t := range targets {
		packet[1] = t.second
		if c.write(packet, t.to, t.from) != nil {
			failed++
		}
	}
	packet[1] = original
	return failed
}

func (plainConn) crowded() bool { return false }
