//go:build !386 && !s390x

package udp

import (
	"encoding/binary"
	"maps"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// maxResends bounds the attempts at one datagram. The kernel reports an ICMP
	// error about an earlier datagram by failing the next send, whoever that is for.
	maxResends = 64

	// foreignFor is how long a source address is not tried again after the system refused it.
	foreignFor = time.Second
)

// mmsghdr is that of sendmmsg(2).
type mmsghdr struct {
	header unix.Msghdr
	_      uint32 // the octets sent
}

// envelope is all that one datagram's header points to.
type envelope struct {
	to     unix.RawSockaddrInet6
	pieces [2]unix.Iovec
	head   [2]byte // the packet's first octets, if they differ for this target
	source struct {
		unix.Cmsghdr
		info [unix.SizeofInet6Pktinfo]byte
	}
}

// batch is the reader's room for system calls.
type batch struct {
	envelopes   [maxSpread]envelope
	messages    [maxSpread]mmsghdr
	errorHeader unix.Msghdr
}

// address fills in a header for a packet to a target.
func (c *quietConn) address(header *unix.Msghdr, e *envelope, packet []byte, t *target) {
	*header = unix.Msghdr{Name: (*byte)(unsafe.Pointer(&e.to)), Namelen: c.encode(t.to, &e.to), Iov: &e.pieces[0]}
	if len(packet) < len(e.head) || t.second == packet[1] {
		point(&e.pieces[0], packet)
		header.SetIovlen(1)
	} else {
		e.head = [2]byte{packet[0], t.second}
		point(&e.pieces[0], e.head[:])
		point(&e.pieces[1], packet[len(e.head):])
		header.SetIovlen(2)
	}
	if t.from.IsValid() && t.from.Is4() == t.to.Addr().Is4() && !c.foreign.has(t.from) {
		header.Control = (*byte)(unsafe.Pointer(&e.source))
		header.SetControllen(e.sendFrom(t.from))
	}
}

func point(piece *unix.Iovec, at []byte) {
	piece.Base = unsafe.SliceData(at)
	piece.SetLen(len(at))
}

// sendFrom writes the control message that picks a source address, and returns its length.
func (e *envelope) sendFrom(ip netip.Addr) int {
	clear(e.source.info[:])
	size := unix.SizeofInet6Pktinfo
	if ip.Is4() {
		size = unix.SizeofInet4Pktinfo
		e.source.Level = unix.IPPROTO_IP
		e.source.Type = unix.IP_PKTINFO
		(*unix.Inet4Pktinfo)(unsafe.Pointer(&e.source.info)).Spec_dst = ip.As4()
	} else {
		e.source.Level = unix.IPPROTO_IPV6
		e.source.Type = unix.IPV6_PKTINFO
		(*unix.Inet6Pktinfo)(unsafe.Pointer(&e.source.info)).Addr = ip.As16()
	}
	e.source.SetLen(unix.CmsgLen(size))
	return unix.CmsgLen(size)
}

func (c *quietConn) spread(packet []byte, targets []target) (failed int) {
	messages := c.batch.messages[:len(targets)]
	for i := range targets {
		c.address(&messages[i].header, &c.batch.envelopes[i], packet, &targets[i])
	}
	c.mu.RLock()
	defer c.mu.RUnlock()
	for next := 0; next < len(messages); {
		n, _, errno := unix.Syscall6(unix.SYS_SENDMMSG, uintptr(c.fd), uintptr(unsafe.Pointer(&messages[next])), uintptr(len(messages)-next), 0, 0, 0)
		if errno == 0 {
			next += int(n)
		}
		if next == len(messages) {
			break
		}
		// The call stopped at this one, perhaps for an error that was about another.
		c.bouncing.Store(true)
		if errno == unix.EAGAIN || c.sendOne(&messages[next].header, targets[next].from) != nil {
			failed++
		}
		next++
	}
	return failed
}

func (c *quietConn) write(packet []byte, to netip.AddrPort, from netip.Addr) error {
	t := target{to: to, from: from}
	if len(packet) > 1 {
		t.second = packet[1]
	}
	letter := letters.Get().(*letter)
	defer letters.Put(letter)
	c.address(&letter.header, &letter.envelope, packet, &t)
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.sendOne(&letter.header, from)
}

// letter is one datagram's header and envelope. They point to each other, so they cannot live on a stack.
type letter struct {
	header   unix.Msghdr
	envelope envelope
}

var letters = sync.Pool{New: func() any { return new(letter) }}

// sendOne sends one datagram. If the system will not send from the address that
// was asked for, as behind NAT, it is left to choose. The lock is held.
func (c *quietConn) sendOne(header *unix.Msghdr, from netip.Addr) error {
	err := c.persist(header)
	if err == nil || err == unix.EAGAIN || header.Control == nil { //nolint:errorlint // a bare errno
		return err
	}
	header.Control = nil
	header.SetControllen(0)
	err = c.persist(header)
	if err == nil {
		c.foreign.add(from)
	}
	return err
}

func (c *quietConn) persist(header *unix.Msghdr) error {
	for attempt := 1; ; attempt++ {
		switch _, _, errno := unix.Syscall(unix.SYS_SENDMSG, uintptr(c.fd), uintptr(unsafe.Pointer(header)), 0); errno {
		case 0:
			return nil
		case unix.EINTR:
		case unix.EAGAIN, unix.EBADF, unix.EINVAL, unix.EPERM, unix.ENOBUFS, unix.EDESTADDRREQ:
			return errno // no ICMP error gives these
		default:
			c.bouncing.Store(true)
			if attempt >= maxResends {
				return errno
			}
		}
	}
}

// foreignSources are the addresses that radios were given and that are not this
// host's own. There are as many as the cluster's nodes advertise or have.
type foreignSources struct {
	until atomic.Pointer[map[netip.Addr]moment] // replaced, never changed
}

func (f *foreignSources) has(ip netip.Addr) bool {
	until := f.until.Load()
	return until != nil && (*until)[ip] > now()
}

func (f *foreignSources) add(ip netip.Addr) {
	until := map[netip.Addr]moment{}
	if known := f.until.Load(); known != nil {
		maps.Copy(until, *known)
	}
	until[ip] = now() + foreignFor
	f.until.Store(&until)
}

// encode returns the length of an address as the socket takes it. That of another family is 0, which the kernel refuses.
func (c *quietConn) encode(to netip.AddrPort, address *unix.RawSockaddrInet6) (length uint32) {
	*address = unix.RawSockaddrInet6{}
	binary.BigEndian.PutUint16(portOf(address), to.Port())
	switch ip := to.Addr(); {
	case c.v6 && ip.IsValid():
		address.Family = unix.AF_INET6
		address.Addr = ip.As16()
		address.Scope_id = zones.index(ip.Zone())
		return unix.SizeofSockaddrInet6
	case ip.Is4():
		address.Family = unix.AF_INET
		asIPv4(address).Addr = ip.As4()
		return unix.SizeofSockaddrInet4
	}
	return 0
}

// decode undoes encode.
func (c *quietConn) decode(address *unix.RawSockaddrInet6) netip.AddrPort {
	ip := netip.AddrFrom4(asIPv4(address).Addr)
	if c.v6 {
		ip = netip.AddrFrom16(address.Addr).WithZone(zones.name(address.Scope_id)).Unmap()
	}
	return netip.AddrPortFrom(ip, binary.BigEndian.Uint16(portOf(address)))
}

// Either family's address fits in that of IPv6, and has its port in the same place.

func asIPv4(address *unix.RawSockaddrInet6) *unix.RawSockaddrInet4 {
	return (*unix.RawSockaddrInet4)(unsafe.Pointer(address))
}

func portOf(address *unix.RawSockaddrInet6) []byte {
	return (*[2]byte)(unsafe.Pointer(&address.Port))[:]
}
