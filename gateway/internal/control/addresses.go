package control

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/gateway/internal/udp"
)

// serviceAddress returns where a participant must send its floor messages and its voice.
func (s *Server) serviceAddress(g *udp.Gateway, p *events.Participant) (floor, media netip.AddrPort, err error) {
	for _, own := range []netip.AddrPort{g.FloorAddr(), g.MediaAddr()} {
		if err := cmp.Or(s.notOwn("floor_addr", p.FloorAddr, own), s.notOwn("media_addr", p.MediaAddr, own)); err != nil {
			return floor, media, err
		}
	}
	if floor, err = s.facing("floor_addr", p.FloorAddr, g.FloorAddr()); err == nil {
		media, err = s.facing("media_addr", p.MediaAddr, g.MediaAddr())
	}
	return floor, media, err
}

// notOwn refuses a radio at one of the shard's own sockets, which would have the relay feed itself.
func (s *Server) notOwn(key string, radio, own netip.AddrPort) error {
	if radio.Port() != own.Port() {
		return nil
	}
	if facing, err := s.facing(key, radio, own); radio == own || err == nil && radio == facing ||
		own.Addr().IsUnspecified() && radio.Addr().IsLoopback() {
		return invalid(key, "is this server's own address")
	}
	return nil
}

// facing returns a socket's address as a radio must use it. Of a socket bound
// to every address, that is the one from which the system would answer.
func (s *Server) facing(key string, radio, bound netip.AddrPort) (netip.AddrPort, error) {
	if radio.Addr().Is4() != bound.Addr().Is4() && bound.Addr() != netip.IPv6Unspecified() {
		return bound, invalid(key, fmt.Sprintf("%v cannot be reached from the service address %v", radio, bound))
	}
	for _, ip := range s.Advertise {
		if ip.Is4() == radio.Addr().Is4() {
			return netip.AddrPortFrom(ip, bound.Port()), nil
		}
	}
	if !bound.Addr().IsUnspecified() {
		return bound, nil
	}
	probe, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(radio)) // this sends nothing
	if err != nil {
		return bound, invalid(key, fmt.Sprintf("there is no route to %v", radio))
	}
	defer probe.Close()
	return netip.AddrPortFrom(probe.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap(), bound.Port()), nil
}

// advertised returns a socket's address as it is given out when there is no radio to face.
func (s *Server) advertised(bound netip.AddrPort) netip.AddrPort {
	if len(s.Advertise) > 0 {
		return netip.AddrPortFrom(s.Advertise[0], bound.Port())
	}
	return bound
}
