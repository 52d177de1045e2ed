//go:build !386 && !s390x

package udp

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"os"
	"sync"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// sendTimeout bounds the wait for room in a full send buffer.
var sendTimeout = unix.Timeval{Sec: 1}

// quietConn is a socket that Go's poller does not watch. That poller asks to
// hear of room to write, so each datagram that is sent wakes a thread for
// nothing, which costs a quarter of a relay's time. It watches an epoll instance
// instead, which asks only for datagrams to read.
type quietConn struct {
	mu sync.RWMutex // keeps fd from being closed, and reused, during a call
	fd int          // -1 once closed
	v6 bool

	poller   *os.File
	readable syscall.RawConn

	// The reader's. Keeping them here spares it allocations.
	attempt func(uintptr) bool
	buffer  []byte
	size    int
	source  unix.RawSockaddrInet6
	fault   error

	payload  unix.Iovec
	targets  [maxSpread]unix.RawSockaddrInet6
	messages [maxSpread]mmsghdr
}

// mmsghdr is that of sendmmsg(2).
type mmsghdr struct {
	header unix.Msghdr
	_      uint32 // the octets sent
}

// tune takes the socket over from bound, which it closes.
func tune(bound *net.UDPConn) (datagrams, error) {
	defer bound.Close()
	c := &quietConn{fd: -1}
	c.attempt = c.tryToRead
	raw, err := bound.SyscallConn()
	if err != nil {
		return nil, err
	}
	if failed := raw.Control(func(fd uintptr) { c.fd, err = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) }); failed != nil || err != nil {
		return nil, errors.Join(failed, err)
	}
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, errors.Join(err, unix.Close(c.fd))
	}
	family, err := unix.GetsockoptInt(c.fd, unix.SOL_SOCKET, unix.SO_DOMAIN)
	err = errors.Join(err, unix.SetNonblock(epoll, true), unix.SetNonblock(c.fd, false),
		unix.SetsockoptTimeval(c.fd, unix.SOL_SOCKET, unix.SO_SNDTIMEO, &sendTimeout),
		unix.EpollCtl(epoll, unix.EPOLL_CTL_ADD, c.fd, &unix.EpollEvent{Events: unix.EPOLLIN}))
	c.v6, c.poller = family == unix.AF_INET6, os.NewFile(uintptr(epoll), "epoll")
	if err == nil {
		c.readable, err = c.poller.SyscallConn()
	}
	if err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

func (c *quietConn) Close() error {
	err := c.poller.Close() // which wakes the reader
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.fd >= 0 {
		err, c.fd = errors.Join(err, unix.Close(c.fd)), -1
	}
	return err
}

func (c *quietConn) ReadFromUDPAddrPort(buffer []byte) (int, netip.AddrPort, error) {
	if c.buffer = buffer; c.readable.Read(c.attempt) != nil {
		return 0, netip.AddrPort{}, net.ErrClosed
	}
	if c.fault != nil {
		return 0, netip.AddrPort{}, c.fault
	}
	ip := netip.AddrFrom4(asIPv4(&c.source).Addr)
	if c.v6 {
		ip = netip.AddrFrom16(c.source.Addr).WithZone(zones.name(c.source.Scope_id))
	}
	return c.size, netip.AddrPortFrom(ip, binary.BigEndian.Uint16(portOf(&c.source))), nil
}

// tryToRead reports whether there was a datagram, or an error.
func (c *quietConn) tryToRead(epoll uintptr) bool {
	for !c.receive() {
		// This clears the instance's readiness, so that the next datagram is news to it.
		var ready [1]unix.EpollEvent
		if n, err := unix.EpollWait(int(epoll), ready[:], 0); n <= 0 && !errors.Is(err, unix.EINTR) {
			return false
		}
	}
	return true
}

func (c *quietConn) receive() bool {
	c.mu.RLock()
	defer c.mu.RUnlock()
	length := uint32(unix.SizeofSockaddrInet6)
	n, _, errno := unix.Syscall6(unix.SYS_RECVFROM, uintptr(c.fd), uintptr(unsafe.Pointer(unsafe.SliceData(c.buffer))), uintptr(len(c.buffer)),
		unix.MSG_DONTWAIT, uintptr(unsafe.Pointer(&c.source)), uintptr(unsafe.Pointer(&length)))
	if c.size, c.fault = int(n), nil; errno != 0 {
		c.fault = errno
	}
	return errno != unix.EAGAIN
}

// encode returns the length of an address as the socket takes it. That of another family is 0, which the kernel refuses.
func (c *quietConn) encode(to netip.AddrPort, address *unix.RawSockaddrInet6) (length uint32) {
	*address = unix.RawSockaddrInet6{}
	binary.BigEndian.PutUint16(portOf(address), to.Port())
	switch ip := to.Addr(); {
	case c.v6 && ip.IsValid():
		address.Family, address.Addr, address.Scope_id = unix.AF_INET6, ip.As16(), zones.index(ip.Zone())
		return unix.SizeofSockaddrInet6
	case ip.Is4():
		address.Family, asIPv4(address).Addr = unix.AF_INET, ip.As4()
		return unix.SizeofSockaddrInet4
	}
	return 0
}

func (c *quietConn) spread(packet []byte, to []netip.AddrPort) (failed int) {
	c.payload.Base = unsafe.SliceData(packet)
	c.payload.SetLen(len(packet))
	for i, address := range to {
		header := &c.messages[i].header
		header.Name, header.Namelen, header.Iov = (*byte)(unsafe.Pointer(&c.targets[i])), c.encode(address, &c.targets[i]), &c.payload
		header.SetIovlen(1)
	}
	c.mu.RLock()
	defer c.mu.RUnlock()
	for next := 0; next < len(to); {
		switch n, _, errno := unix.Syscall6(unix.SYS_SENDMMSG, uintptr(c.fd), uintptr(unsafe.Pointer(&c.messages[next])), uintptr(len(to)-next), 0, 0, 0); errno {
		case 0:
			next += int(n)
		case unix.EINTR:
		default: // the first could not be sent, and the rest may be
			next, failed = next+1, failed+1
		}
	}
	return failed
}

func (c *quietConn) WriteToUDPAddrPort(packet []byte, to netip.AddrPort) (int, error) {
	var address unix.RawSockaddrInet6
	length := uintptr(c.encode(to, &address))
	c.mu.RLock()
	defer c.mu.RUnlock()
	for {
		n, _, errno := unix.Syscall6(unix.SYS_SENDTO, uintptr(c.fd), uintptr(unsafe.Pointer(unsafe.SliceData(packet))), uintptr(len(packet)),
			0, uintptr(unsafe.Pointer(&address)), length)
		switch errno {
		case 0:
			return int(n), nil
		case unix.EINTR:
		default:
			return 0, errno
		}
	}
}

// Either family's address fits in that of IPv6, and has its port in the same place.

func asIPv4(address *unix.RawSockaddrInet6) *unix.RawSockaddrInet4 {
	return (*unix.RawSockaddrInet4)(unsafe.Pointer(address))
}

func portOf(address *unix.RawSockaddrInet6) []byte {
	return (*[2]byte)(unsafe.Pointer(&address.Port))[:]
}
