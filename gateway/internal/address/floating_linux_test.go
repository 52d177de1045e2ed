package address

import (
	"bytes"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/floorlog/floorlog/events/testkit"
)

const insideVariable = "ADDRESS_TEST_INSIDE"

// inNamespace reports whether the test has a network of its own. If not, it runs it again in one.
func inNamespace(t *testing.T) bool {
	if os.Getenv(insideVariable) == t.Name() {
		return true
	}
	t.Parallel()
	again := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$", "-test.timeout=2m", "-test.v")
	again.Env = append(os.Environ(), insideVariable+"="+t.Name())
	again.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	output, err := again.CombinedOutput()
	if again.Process == nil {
		t.Skip("a network namespace needs root:", err)
	}
	if err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	if !bytes.Contains(output, []byte("--- PASS: "+t.Name())) {
		t.Fatalf("the test did not run in its namespace: %s", output)
	}
	return false
}

// cable joins this host's eth0 to a neighbour in a further namespace, and returns the neighbour's end.
func cable(t *testing.T) (here netlink.Link, neighbour *netlink.Handle, there netlink.Link) {
	testkit.Must(t, netlink.LinkAdd(&netlink.Veth{LinkAttrs: netlink.LinkAttrs{Name: "eth0"}, PeerName: "far"}))
	thread := make(chan int)
	var err error
	go func() {
		runtime.LockOSThread() // never unlocked, so the thread ends with the goroutine
		err = unix.Unshare(unix.CLONE_NEWNET)
		if err == nil {
			neighbour, err = netlink.NewHandle(unix.NETLINK_ROUTE)
		}
		thread <- unix.Gettid()
		<-t.Context().Done()
	}()
	id := <-thread
	testkit.Must(t, err)
	there, err = netlink.LinkByName("far")
	testkit.Must(t, err)
	testkit.Must(t, netlink.LinkSetNsPid(there, id))
	there, err = neighbour.LinkByName("far")
	testkit.Must(t, err)
	here, err = netlink.LinkByName("eth0")
	testkit.Must(t, err)
	testkit.Must(t, neighbour.LinkSetUp(there))
	testkit.Must(t, netlink.LinkSetUp(here))
	testkit.Eventually(t, "the link to come up", func() bool {
		ours, _ := netlink.LinkByName("eth0")
		theirs, _ := neighbour.LinkByName("far")
		return ours.Attrs().OperState == netlink.OperUp && theirs.Attrs().OperState == netlink.OperUp
	})
	return here, neighbour, there
}

func floater(ip netip.Addr, device string) *Mover {
	return &Mover{Floor: netip.AddrPortFrom(ip, 5002), Media: netip.AddrPortFrom(ip, 5004), Interface: device, Logger: slog.Default()}
}

func bindable(ip netip.Addr) bool {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(ip, 5002)))
	return err == nil && conn.Close() == nil
}

func TestFloatingIPv4(t *testing.T) { testFloating(t, netip.MustParseAddr("192.0.2.10"), 24) }
func TestFloatingIPv6(t *testing.T) { testFloating(t, netip.MustParseAddr("2001:db8::10"), 64) }

func testFloating(t *testing.T, ip netip.Addr, prefix int) {
	if !inNamespace(t) {
		return
	}
	here, neighbour, there := cable(t)
	own := func(ip netip.Addr) *netlink.Addr {
		addr, err := netlink.ParseAddr(fmt.Sprint(ip, "/", prefix))
		testkit.Must(t, err)
		addr.Flags = unix.IFA_F_NODAD
		return addr
	}
	testkit.Must(t, netlink.AddrAdd(here, own(ip.Next())))
	testkit.Must(t, neighbour.AddrAdd(there, own(ip.Prev())))
	testkit.Must(t, neighbour.NeighAdd(&netlink.Neigh{
		LinkIndex: there.Attrs().Index, IP: ip.AsSlice(), State: netlink.NUD_REACHABLE, HardwareAddr: net.HardwareAddr{2, 0, 0, 0, 0, 9},
	}))

	refused(t, floater(ip.Next(), "eth0").Reset(), "one of this host's own addresses")
	refused(t, floater(ip, "eth9").Reset(), "eth9")
	refused(t, floater(netip.IPv6Loopback(), "eth0").Reset(), "cannot float")

	m := floater(ip, "eth0")
	testkit.Must(t, m.Reset())
	var lapsed atomic.Bool
	testkit.Must(t, m.Acquire(t.Context(), func() bool { return !lapsed.Load() }))
	if !bindable(ip) {
		t.Fatal("the address cannot be bound at once")
	}
	testkit.Eventually(t, "the neighbour to forget the old owner", func() bool {
		known, err := neighbour.NeighList(there.Attrs().Index, netlink.FAMILY_ALL)
		testkit.Must(t, err)
		return slices.ContainsFunc(known, func(n netlink.Neigh) bool {
			return n.IP.Equal(ip.AsSlice()) && bytes.Equal(n.HardwareAddr, here.Attrs().HardwareAddr)
		})
	})
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(ip.Prev(), 9)))
	testkit.Must(t, err)
	defer conn.Close()
	if conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr() == ip {
		t.Fatal("the host's own connections would come from the floating IP")
	}

	lapsed.Store(true)
	testkit.Eventually(t, "the kernel to take the address from an owner with no lease", func() bool { return !bindable(ip) })
	lapsed.Store(false)
	testkit.Eventually(t, "the address to return with the lease", func() bool { return bindable(ip) })
	testkit.Must(t, m.Release())
	if bindable(ip) {
		t.Fatal("the address outlasts its release")
	}

	testkit.Must(t, netlink.AddrAdd(here, asAddr(ip))) // as a killed process leaves it
	testkit.Must(t, floater(ip, "eth0").Reset())
	if bindable(ip) || !bindable(ip.Next()) {
		t.Fatal("a restart must give up the floating IP, and no other")
	}
}
