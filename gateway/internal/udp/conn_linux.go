//go:build !386 && !s390x

package udp

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// sendTimeout bounds the wait for room in a full send buffer.
var sendTimeout = unix.Timeval{Sec: 1}

// maxBounces bounds the ICMP errors that are read before the next datagram.
const maxBounces = 64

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

	// bouncing says that the socket's error queue may hold something.
	bouncing atomic.Bool
	foreign  foreignSources

	// Only the reader uses these. Keeping them here spares it allocations.
	buffer  []byte
	size    int // of the datagram in buffer, or -1 for none
	source  unix.RawSockaddrInet6
	control [128]byte
	batch   batch
}

// tune takes the socket over from bound, which it closes.
func tune(bound *net.UDPConn) (datagrams, error) {
	defer bound.Close()
	c := &quietConn{fd: -1}
	raw, err := bound.SyscallConn()
	if err != nil {
		return nil, err
	}
	failed := raw.Control(func(fd uintptr) { c.fd, err = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) })
	if failed != nil || err != nil {
		return nil, errors.Join(failed, err)
	}
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, errors.Join(err, unix.Close(c.fd))
	}
	err = errors.Join(c.setOptions(), unix.SetNonblock(epoll, true),
		unix.EpollCtl(epoll, unix.EPOLL_CTL_ADD, c.fd, &unix.EpollEvent{Events: unix.EPOLLIN}))
	c.poller = os.NewFile(uintptr(epoll), "epoll")
	if err == nil {
		c.readable, err = c.poller.SyscallConn()
	}
	if err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

func (c *quietConn) setOptions() error {
	family, err := unix.GetsockoptInt(c.fd, unix.SOL_SOCKET, unix.SO_DOMAIN)
	c.v6 = family == unix.AF_INET6
	if c.v6 {
		err = unix.SetsockoptInt(c.fd, unix.IPPROTO_IPV6, unix.IPV6_RECVERR, 1)
	}
	return errors.Join(err, unix.SetNonblock(c.fd, false),
		unix.SetsockoptInt(c.fd, unix.IPPROTO_IP, unix.IP_RECVERR, 1),
		unix.SetsockoptTimeval(c.fd, unix.SOL_SOCKET, unix.SO_SNDTIMEO, &sendTimeout))
}

func (c *quietConn) Close() error {
	err := c.poller.Close() // which wakes the reader
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.fd >= 0 {
		err = errors.Join(err, unix.Close(c.fd))
		c.fd = -1
	}
	return err
}

func (c *quietConn) serve(receive func([]byte, netip.AddrPort), bounced func(bounce)) {
	c.buffer = make([]byte, maxDatagram)
	attempt := c.tryToRead
	for c.readable.Read(attempt) == nil {
		if c.size >= 0 {
			receive(c.buffer[:c.size], c.decode(&c.source))
		}
		if c.bouncing.Load() {
			c.readBounces(bounced)
		}
	}
}

// tryToRead reports whether there was a datagram, or an error to look into.
func (c *quietConn) tryToRead(epoll uintptr) bool {
	for !c.receive() {
		// This clears the instance's readiness, so that the next datagram is news to it.
		var ready [1]unix.EpollEvent
		n, err := unix.EpollWait(int(epoll), ready[:], 0)
		if n <= 0 && !errors.Is(err, unix.EINTR) {
			return false
		}
		if ready[0].Events&unix.EPOLLERR != 0 {
			c.bouncing.Store(true)
			return true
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
	c.size = int(n)
	if errno != 0 {
		c.size = -1
	}
	if errno != 0 && errno != unix.EAGAIN {
		c.bouncing.Store(true)
	}
	return errno != unix.EAGAIN
}

// readBounces empties the error queue, which shares the receive buffer with datagrams.
func (c *quietConn) readBounces(bounced func(bounce)) {
	c.bouncing.Store(false)
	for range maxBounces {
		fault, found := c.nextError()
		if !found {
			return
		}
		switch unix.Errno(fault.Errno) {
		case unix.ECONNREFUSED:
			bounced(bounce{to: c.decode(&c.source), portClosed: true})
		case unix.EHOSTUNREACH, unix.ENETUNREACH, unix.EHOSTDOWN, unix.EACCES:
			bounced(bounce{to: c.decode(&c.source)})
		}
	}
	c.bouncing.Store(true)
}

// nextError takes an entry off the error queue, and leaves the address that it is about in c.source.
func (c *quietConn) nextError() (fault unix.SockExtendedErr, found bool) {
	header := &c.batch.errorHeader
	*header = unix.Msghdr{Name: (*byte)(unsafe.Pointer(&c.source)), Namelen: unix.SizeofSockaddrInet6, Control: &c.control[0]}
	header.SetControllen(len(c.control))
	c.mu.RLock()
	defer c.mu.RUnlock()
	_, _, errno := unix.Syscall(unix.SYS_RECVMSG, uintptr(c.fd), uintptr(unsafe.Pointer(header)), unix.MSG_ERRQUEUE|unix.MSG_DONTWAIT)
	if errno != 0 {
		return fault, false
	}
	// No other kind of control message was asked for, so the error is the first.
	if size := int(unsafe.Sizeof(fault)); int(header.Controllen) >= unix.CmsgLen(size) {
		copy(unsafe.Slice((*byte)(unsafe.Pointer(&fault)), size), c.control[unix.CmsgLen(0):])
	}
	return fault, true
}

func (c *quietConn) crowded() bool {
	c.mu.RLock()
	defer c.mu.RUnlock()
	waiting, failed := unix.IoctlGetUint32(c.fd, unix.SIOCOUTQ)
	room, err := unix.GetsockoptInt(c.fd, unix.SOL_SOCKET, unix.SO_SNDBUF)
	return failed == nil && err == nil && int(waiting) >= room/4
}
