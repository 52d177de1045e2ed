package udp

import (
	"errors"
	"net"
	"net/netip"
	"runtime"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// echoes sends datagrams from a plain socket at ip to one bound at another address, and has them sent back.
func echoes(t *testing.T, bound, ip string) {
	t.Helper()
	c, err := bind("test", netip.AddrPortFrom(netip.MustParseAddr(bound), 0), 0)
	if err != nil {
		t.Fatal(err)
	}
	radio, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(netip.MustParseAddr(ip), 0)))
	if err != nil {
		t.Fatal(err)
	}
	defer radio.Close()
	from := netip.AddrPortFrom(netip.MustParseAddr(ip), radio.LocalAddr().(*net.UDPAddr).AddrPort().Port())
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		c.serve(func(packet []byte, source netip.AddrPort) {
			if len(packet)%2 == 1 { // an address that cannot be sent to must not keep it from those after
				if failed := c.spread(packet, []target{{}, {to: source}, {to: netip.MustParseAddrPort("[2001:db8::1]:9")}}); failed != 2 {
					t.Errorf("%d of two bad addresses failed", failed)
				}
			} else if err := c.write(packet, source, netip.Addr{}); err != nil || source != from {
				t.Errorf("answering %v, for %v: %v", source, from, err)
			}
		}, func(bounce) {})
	}()
	_ = radio.SetDeadline(time.Now().Add(time.Minute))
	for size := range 1000 { // the reader goes to sleep between most of them
		_, err := radio.WriteToUDPAddrPort(make([]byte, size), netip.AddrPortFrom(from.Addr(), c.address.Port()))
		if n, failed := radio.Read(make([]byte, maxDatagram)); errors.Join(err, failed) != nil || n != size {
			t.Fatalf("%d octets came back as %d: %v", size, n, errors.Join(err, failed))
		}
	}
	if err := c.Close(); err != nil {
		t.Error(err)
	}
	<-ended
	if err := c.write([]byte("late"), from, netip.Addr{}); err == nil {
		t.Error("a closed socket sent")
	}
	if again, err := bind("test", c.address, 0); err != nil || again.Close() != nil {
		t.Errorf("the port was not freed: %v", err)
	}
}

func TestEachFamilyIsReadAndWritten(t *testing.T) {
	runtime.LockOSThread() // for good, so that no other goroutine gets the namespace
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
		t.Skip("a network namespace needs root:", err)
	}
	linkLocal, _ := netlink.ParseAddr("fe80::1/64")
	linkLocal.Flags = unix.IFA_F_NODAD
	lo, err := netlink.LinkByName("lo")
	if err != nil || errors.Join(netlink.LinkSetUp(lo), netlink.AddrAdd(lo, linkLocal)) != nil {
		t.Fatal("cannot set up loopback:", err)
	}
	for _, pair := range [][2]string{{"127.0.0.1", "127.0.0.1"}, {"::1", "::1"}, {"::", "127.0.0.1"}, {"::", "fe80::1%lo"}} {
		echoes(t, pair[0], pair[1])
	}
}
