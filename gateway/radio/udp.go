package radio

import (
	"errors"
	"net"
	"net/netip"
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// datagram is one UDP packet. Once read has passed it on, nothing else refers to its data.
type datagram struct {
	from netip.AddrPort
	data []byte

	// stray marks what came to a multicast socket, but not for its group.
	stray bool
}

func listen(addr netip.AddrPort) (*net.UDPConn, error) {
	network := "udp"
	addr = unmap(addr)
	if addr.Addr().Is4() {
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

// reader reads a socket's next datagram into a buffer.
type reader func(buffer []byte) (datagram, error)

func unicast(conn *net.UDPConn) reader {
	return func(buffer []byte) (datagram, error) {
		n, from, err := conn.ReadFromUDPAddrPort(buffer)
		return datagram{from: unmap(from), data: buffer[:n]}, err
	}
}

// read hands each datagram to receive, under r.mu, until the socket is closed.
func (r *Radio) read(next reader, receive func(datagram)) {
	buffer := make([]byte, maxDatagram)
	for {
		d, err := next(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			// Some systems report an earlier packet's ICMP error here.
			continue
		}
		d.data = slices.Clone(d.data)
		r.mu.Lock()
		if r.ended == nil {
			receive(d)
			r.wake()
		}
		r.mu.Unlock()
	}
}

// write sends a packet along a path. One peer that cannot be reached does not cost the others theirs.
func (r *Radio) write(conn *net.UDPConn, along path, packet []byte) (err error) {
	for _, to := range along.to {
		if _, failure := conn.WriteToUDPAddrPort(packet, to); failure != nil {
			r.dropped.Unsent++
			err = failure
		}
	}
	return err
}

// admits reports whether a datagram is from the call. The radio's own, looped back, is refused but not counted.
func (r *Radio) admits(along *path, d datagram) bool {
	switch {
	case along.isOwn(d.from):
		return false
	case d.stray || !along.isGroup() && !slices.Contains(along.to, d.from):
		r.dropped.Foreign++
		return false
	}
	return true
}

// receiveFloor gives the machine the call's messages. Until Join nobody can
// say which those are, so datagrams wait here with their source.
func (r *Radio) receiveFloor(d datagram) {
	switch {
	case r.link == nil:
		if len(r.early) == maxEarly {
			r.early = slices.Delete(r.early, 0, 1)
			r.dropped.Early++
		}
		r.early = append(r.early, d)
	case r.admits(&r.link.floor, d):
		r.receiveMessages(d)
	}
}

func (r *Radio) receiveMessages(d datagram) {
	packets, ok := r.open(d.data)
	if !ok {
		return
	}
	for packet, err := range mcpt.Split(packets) {
		if err == nil {
			_, err = mcpt.Unmarshal(packet)
		}
		if err != nil {
			r.dropped.Malformed++
		} else if r.inCall() {
			r.react(events.Event{Received: &events.Received{Source: d.from, Packet: packet}})
		}
	}
}
