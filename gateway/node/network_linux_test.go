package node_test

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/gateway/node"
)

const ownNetworkVariable = "NODE_TEST_OWN_NETWORK"

// inOwnNetwork runs the test again, as a process in a new network namespace. It
// returns true in that process, which has then run the commands of ip(8).
func inOwnNetwork(t *testing.T, commands ...string) bool {
	t.Helper()
	if os.Getenv(ownNetworkVariable) == t.Name() {
		ip(t, append([]string{"link set lo up"}, commands...)...)
		return true
	}
	t.Parallel()
	if _, err := exec.LookPath("ip"); err != nil || os.Geteuid() != 0 {
		t.Skip("a network namespace needs root and ip")
	}
	again := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
	again.Env = append(os.Environ(), ownNetworkVariable+"="+t.Name())
	again.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	output, err := again.CombinedOutput()
	if err != nil || !strings.Contains(string(output), "--- PASS: "+t.Name()) {
		t.Fatalf("%v:\n%s", err, output)
	}
	return false
}

func ip(t *testing.T, commands ...string) {
	t.Helper()
	batch := exec.CommandContext(t.Context(), "ip", "-batch", "-")
	batch.Stdin = strings.NewReader(strings.Join(commands, "\n") + "\n")
	if output, err := batch.CombinedOutput(); err != nil {
		t.Fatalf("ip: %v: %s", err, output)
	}
}

// cable is a link on which nobody answers, unless an address is given to its far end.
var cable = []string{
	"link add lan0 type veth peer name lan1", "address add 192.0.2.1/24 dev lan0", "link set lan0 up", "link set lan1 up",
}

func boundTo(ip string, advertise ...string) func(*node.Config) {
	return func(c *node.Config) {
		c.Floor = netip.AddrPortFrom(netip.MustParseAddr(ip), 0)
		c.Media = c.Floor
		for _, address := range advertise {
			c.Advertise = append(c.Advertise, netip.MustParseAddr(address))
		}
	}
}

// readMarked returns the source and the code point of a socket's next datagram.
func readMarked(t *testing.T, conn *net.UDPConn) (netip.AddrPort, node.DSCP) {
	t.Helper()
	control := make([]byte, 128)
	testkit.Must(t, conn.SetReadDeadline(time.Now().Add(patience)))
	_, n, _, source, err := conn.ReadMsgUDPAddrPort(make([]byte, 2048), control)
	testkit.Must(t, err)
	messages, err := unix.ParseSocketControlMessage(control[:n])
	testkit.Must(t, err)
	octet := messages[0].Data
	if messages[0].Header.Level == unix.IPPROTO_IPV6 {
		return source, node.DSCP(binary.NativeEndian.Uint32(octet) >> 2)
	}
	return source, node.DSCP(octet[0] >> 2)
}

func showMarks(t *testing.T, conn *net.UDPConn) {
	t.Helper()
	raw, err := conn.SyscallConn()
	testkit.Must(t, err)
	testkit.Must(t, raw.Control(func(fd uintptr) {
		if addressOf(conn).Addr().Is4() {
			err = unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_RECVTOS, 1)
		} else {
			err = unix.SetsockoptInt(int(fd), unix.IPPROTO_IPV6, unix.IPV6_RECVTCLASS, 1)
		}
	}))
	testkit.Must(t, err)
}

func TestPacketsLeaveMarkedAndFromTheAddressThatWasGiven(t *testing.T) {
	if !inOwnNetwork(t, "address add 2001:db8::5/128 dev lo nodad") {
		return
	}
	for _, test := range []struct {
		bound, advertised, radio, source string
		floor                            *node.DSCP
	}{
		{"0.0.0.0", "127.0.0.2", "127.0.0.1", "127.0.0.2", nil},
		{"::", "127.0.0.2", "127.0.0.1", "127.0.0.2", new(node.DSCP(40))},
		{"::", "2001:db8::5", "::1", "2001:db8::5", new(node.DSCP(0))},
		{"0.0.0.0", "198.51.100.7", "127.0.0.1", "127.0.0.1", nil}, // a NAT has that address, and not this host
	} {
		s := start(t, boundTo(test.bound, test.advertised), func(c *node.Config) { c.FloorDSCP = test.floor })
		s.radios = test.radio
		c := s.call("c")
		ann := c.join("ann")
		ben := newPeer(t, "ben", test.radio)
		showMarks(t, ben.floor)
		showMarks(t, ben.media)
		testkit.Must(t, c.admit(ben))
		want := netip.MustParseAddr(test.source)
		ann.FloorAddr = netip.AddrPortFrom(want, ann.FloorAddr.Port())
		ann.MediaAddr = netip.AddrPortFrom(want, ann.MediaAddr.Port())
		ann.request(1, mcpt.Granted)
		ann.say("hello")

		wantMark := node.ExpeditedForwarding
		source, mark := readMarked(t, ben.media)
		equal(t, "voice", fmt.Sprint(source, mark), fmt.Sprint(ann.MediaAddr, wantMark))
		if test.floor != nil {
			wantMark = *test.floor
		}
		source, mark = readMarked(t, ben.floor)
		equal(t, "a floor message", fmt.Sprint(source, mark), fmt.Sprint(ann.FloorAddr, wantMark))
		equal(t, "errors", s.metric("send_errors_total"), 0)
		s.stop()
	}
}

func TestAnOfferFromAHostWithSeveralAddresses(t *testing.T) {
	if !inOwnNetwork(t, cable...) {
		return
	}
	c := start(t, boundTo("0.0.0.0")).call("c")
	contains(t, c.invite("ann").SDP, "c=IN IP4 192.0.2.1")
	ip(t, "address add 198.51.100.1/24 dev lan0")
	mentions(t, c.admit(newPeer(t, "ben", "127.0.0.1"), inviting), "--advertise")
	contains(t, c.invite("ben", signalledFrom("198.51.100.9")).SDP, "c=IN IP4 198.51.100.1")
}

// sendBuffers gives this process's UDP sockets the buffer that Linux allows by default, and returns what waits in the fullest.
func sendBuffers(t *testing.T) (waiting int) {
	t.Helper()
	for fd := range 1024 {
		if kind, err := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TYPE); err == nil && kind == unix.SOCK_DGRAM {
			_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF, stockBuffer) // a probe's socket may have closed
			queued, _ := unix.IoctlGetUint32(fd, unix.SIOCOUTQ)
			waiting = max(waiting, int(queued))
		}
	}
	return waiting
}

const stockBuffer = 212992

func (c call) joinAt(name events.ParticipantID, ip string) {
	c.tb.Helper()
	host := netip.MustParseAddr(ip)
	_, err := c.Join(c.ctx, c.id, api.Join{
		ID: name, User: mcpt.URI(name), FloorAddr: netip.AddrPortFrom(host, 6002), MediaAddr: netip.AddrPortFrom(host, 6004),
	})
	testkit.Must(c.tb, err)
}

func TestAbsentListenersCostTheOthersNothing(t *testing.T) {
	// Some are on the node's own link, and some behind routers that are as dead.
	if !inOwnNetwork(t, append(cable, "route add 198.51.100.0/25 via 192.0.2.251", "route add 198.51.100.128/25 via 192.0.2.252")...) {
		return
	}
	c := start(t, boundTo("0.0.0.0")).call("c")
	sendBuffers(t)
	ann := c.join("ann")
	witness := c.join("witness")
	const absent = 60
	for i := range absent / 2 {
		c.joinAt(events.ParticipantID(fmt.Sprint("near", i)), fmt.Sprint("192.0.2.", 10+i))
		c.joinAt(events.ParticipantID(fmt.Sprint("far", i)), fmt.Sprint("198.51.100.", 113+i))
	}
	ann.request(1, mcpt.Granted)
	talkUntil := func(what string, holds func() bool) {
		testkit.Eventually(t, what, func() bool {
			ann.say("words")
			witness.hears("words")
			if waiting := sendBuffers(t); waiting > stockBuffer {
				t.Fatalf("%d octets wait in one socket", waiting)
			}
			return holds()
		})
	}
	talkUntil("all to be unreachable", func() bool { return c.metric("unreachable_participants") == absent })
	c.awaitNotice(events.Unreachable, "near0")
	c.awaitNotice(events.Unreachable, "far0")
	got := c.participant("near0")
	equal(t, "how it is shown", fmt.Sprint(got.Unreachable, " ", got.LastDrop.Reason), "true unreachable")
	equal(t, "errors", c.metric("send_errors_total"), 0)

	// One is switched on again while another node has the call.
	c.restart()
	sendBuffers(t)
	ip(t, "neighbour replace 192.0.2.10 dev lan0 lladdr 02:00:00:00:00:01 nud permanent")
	talkUntil("one to be back", func() bool { return !c.participant("near0").Unreachable })
	c.awaitNotice(events.Reachable, "near0")
	equal(t, "still unreachable", c.metric("unreachable_participants"), absent-1)
	c.replays()
}

func TestAClosedPortCostsTheOthersNothing(t *testing.T) {
	t.Parallel()
	c := start(t).call("c")
	ann := c.join("ann")
	for i := range 3 {
		gone := c.join(events.ParticipantID(fmt.Sprint("gone", i)))
		testkit.Must(t, gone.floor.Close())
		testkit.Must(t, gone.media.Close())
	}
	// Each error is reported by failing the next send, which is to this one.
	last := c.join("last")
	ann.request(1, mcpt.Granted)
	last.expect(mcpt.Taken)
	for i := range 200 {
		ann.say(fmt.Sprint(i))
		last.hears(fmt.Sprint(i))
	}
	c.lastDropIs("gone0", "media", "port_closed", func() { ann.say("more") })
	equal(t, "errors", c.metric("send_errors_total"), 0)
}

func TestRoutesThatDependOnTheSourceOrGoAway(t *testing.T) {
	// The main table has no route to the radio. Only packets from the service address find one.
	if !inOwnNetwork(t, append(cable, "rule add from 192.0.2.1 table 7", "route add default via 192.0.2.254 table 7",
		"neighbour replace 192.0.2.254 dev lan0 lladdr 02:00:00:00:00:01 nud permanent")...) {
		return
	}
	s := start(t, boundTo("192.0.2.1"))
	s.radios = "192.0.2.1"
	c := s.call("c", func(c *events.Call) { c.Timers.T1 = events.Duration(time.Minute) })
	ann := c.join("ann")
	witness := c.join("witness")
	c.joinAt("far", "198.51.100.7")
	ann.request(1, mcpt.Granted)
	talkUntil := func(what string, holds func() bool) {
		testkit.Eventually(t, what, func() bool {
			ann.say("words")
			witness.hears("words")
			return holds()
		})
	}
	talkUntil("voice to go to both listeners", func() bool { return c.metric("voice_relayed_total") >= 100 })
	if drop := c.participant("far").LastDrop; drop != nil {
		t.Fatalf("a packet was withheld: %+v", drop)
	}
	ip(t, "route delete default table 7")
	talkUntil("the loss of the route to be told", func() bool { return c.participant("far").Unreachable })
	ip(t, "route add default via 192.0.2.254 table 7")
	talkUntil("its return to be told", func() bool { return !c.participant("far").Unreachable })
}

func TestAnOfferFromAHostWithOnlyLoopback(t *testing.T) {
	if inOwnNetwork(t) {
		contains(t, start(t, boundTo("0.0.0.0")).call("c").invite("ann").SDP, "c=IN IP4 127.0.0.1")
	}
}

func TestAClosedPortDoesNotHideWhyARadioIsNotHeard(t *testing.T) {
	t.Parallel()
	c := start(t).call("c")
	ann := c.join("ann")
	ben := c.join("ben")
	moved := ben.mapped("127.0.0.2")
	testkit.Must(t, ben.media.Close())
	ann.request(1, mcpt.Granted)
	c.lastDropIs("ben", "floor", "unknown_source", moved.release)
	c.drops("media", "port_closed", func() { ann.say("words") })
	equal(t, "the reason", c.participant("ben").LastDrop.Reason, "unknown_source")
}
