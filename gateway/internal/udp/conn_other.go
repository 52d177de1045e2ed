//go:build !linux || 386 || s390x

package udp

import "net"

func tune(bound *net.UDPConn) (datagrams, error) { return bound, nil }
