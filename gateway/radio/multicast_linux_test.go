package radio_test

import (
	"fmt"
	"net/netip"
	"os"
	"runtime"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/radio"
)

// host is a network namespace with no name, which ends with the test.
type host struct {
	t     *testing.T
	space netns.NsHandle
	links *netlink.Handle
}

// aside runs a job on a thread of its own, which is then thrown away with whatever namespace it is in.
func aside(job func() error) error {
	result := make(chan error)
	go func() {
		runtime.LockOSThread()
		result <- job()
	}()
	return <-result
}

func newHost(t *testing.T) *host {
	t.Helper()
	h := &host{t: t}
	err := aside(func() (err error) {
		h.space, err = netns.New()
		if err != nil {
			return err
		}
		// With no duplicate address detection, IPv6 is usable at once.
		_ = os.WriteFile("/proc/sys/net/ipv6/conf/default/accept_dad", []byte("0"), 0)
		return nil
	})
	if err != nil {
		t.Skipf("making a network namespace needs root: %v", err)
	}
	h.links, err = netlink.NewHandleAt(h.space, unix.NETLINK_ROUTE)
	testkit.Must(t, err)
	t.Cleanup(func() { h.links.Close(); h.space.Close() })
	return h
}

// wire joins two hosts by a cable, which has the same name at both ends.
func wire(name string, network int, a, b *host) {
	t := a.t
	testkit.Must(t, a.links.LinkAdd(&netlink.Veth{LinkAttrs: netlink.LinkAttrs{Name: name}, PeerName: name, PeerNamespace: netlink.NsFd(b.space)}))
	for i, h := range []*host{a, b} {
		link, err := h.links.LinkByName(name)
		testkit.Must(t, err)
		for _, text := range []string{"10.83.%d.%d/24", "fd83:%d::%d/64", "fe80::%d:%d/64"} {
			address, err := netlink.ParseAddr(fmt.Sprintf(text, network, i+1))
			testkit.Must(t, err)
			address.Flags = unix.IFA_F_NODAD
			testkit.Must(t, h.links.AddrAdd(link, address))
		}
		testkit.Must(t, h.links.LinkSetUp(link))
	}
	for _, h := range []*host{a, b} {
		h.awaitMulticastRoute(name)
	}
}

// awaitMulticastRoute waits for the kernel to notice the cable, which it may put off for a second.
func (h *host) awaitMulticastRoute(name string) {
	link, err := h.links.LinkByName(name)
	testkit.Must(h.t, err)
	testkit.Eventually(h.t, "a multicast route", func() bool {
		filter := &netlink.Route{LinkIndex: link.Attrs().Index, Table: unix.RT_TABLE_LOCAL, Type: unix.RTN_MULTICAST}
		routes, _ := h.links.RouteListFiltered(netlink.FAMILY_V6, filter, netlink.RT_FILTER_OIF|netlink.RT_FILTER_TABLE|netlink.RT_FILTER_TYPE)
		return len(routes) > 0
	})
}

// join makes a radio inside the host. Its sockets stay there, whichever thread uses them.
func (h *host) join(name, listen, group string, off radio.OffNetwork) (*member, error) {
	m := newJournalled(h.t)
	ip := netip.MustParseAddr(group)
	return m, aside(func() (err error) {
		if err := netns.Set(h.space); err != nil {
			return err
		}
		if err := m.listen(name, radio.Config{Timers: unhurried, ListenFloor: netip.AddrPortFrom(netip.MustParseAddr(listen), 0)}); err != nil {
			return err
		}
		return m.Join(radio.Call{Floor: netip.AddrPortFrom(ip, 8381), Media: netip.AddrPortFrom(ip, 8382), OffNetwork: &off})
	})
}

func TestMulticastAcrossNamespaces(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		everywhere, own, group, otherGroup string
		split                              bool
	}{
		"IPv4":              {"0.0.0.0", "10.83.1.2", "239.255.83.1", "239.255.83.2", false},
		"IPv4, split roles": {"0.0.0.0", "10.83.1.2", "239.255.83.1", "239.255.83.2", true},
		"IPv6":              {"::", "fd83:1::2", "ff15::83:1", "ff15::83:2", false},
		"IPv6 link-local":   {"::", "::", "ff02::83:1", "ff02::83:2", true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			left, right, elsewhere := newHost(t), newHost(t), newHost(t)
			wire("decoy", 2, left, elsewhere)
			wire("air", 1, left, right)
			join := func(h *host, name, listen, group, device string) *member {
				m, err := h.join(name, listen, group, radio.OffNetwork{SplitRoles: c.split, Queueing: true, Interface: device})
				testkit.Must(t, err)
				return m
			}
			// Ann and Cy share a host. Ben's interface follows from his address, if he has given one.
			ann, cy := join(left, "ann", c.everywhere, c.group, "air"), join(left, "cy", c.everywhere, c.group, "air")
			ben := join(right, "ben", c.own, c.group, "")
			otherGroup, otherLink := join(left, "di", c.everywhere, c.otherGroup, "air"), join(left, "ed", c.everywhere, c.group, "decoy")

			handsOver(t, c.split, ann, ben, cy)
			for _, m := range []*member{otherGroup, otherLink} {
				if steps := m.history(); len(steps) != 4 { // tuned, join, leave and close
					t.Errorf("an outsider heard the call: %v", steps)
				}
			}
			if heard := sendersIn(t, ann.history()); !heard[ben.SSRC()] || heard[ann.SSRC()] {
				t.Errorf("ann, who is %v, heard %v; want ben, who is %v, and not herself", ann.SSRC(), heard, ben.SSRC())
			}
		})
	}
}

// sendersIn returns the SSRCs of the messages and the voice that a journal shows as received.
func sendersIn(t *testing.T, steps []events.Step) map[mcpt.SSRC]bool {
	t.Helper()
	senders := map[mcpt.SSRC]bool{}
	for _, step := range steps {
		switch e := step.Event; {
		case e.Received != nil:
			message, err := mcpt.Unmarshal(e.Received.Packet)
			testkit.Must(t, err)
			senders[message.SSRC] = true
		case e.Voice != nil && !e.Voice.Own:
			senders[e.Voice.SSRC] = true
		}
	}
	return senders
}

func TestMulticastWithNoRouteAsksForAnInterface(t *testing.T) {
	_, err := newHost(t).join("ann", "0.0.0.0", "239.255.83.1", radio.OffNetwork{})
	if err == nil || !strings.Contains(err.Error(), "name an interface") {
		t.Errorf("got %v", err)
	}
}
