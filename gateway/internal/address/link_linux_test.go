package address

import (
	"net/netip"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/floorlog/floorlog/events/testkit"
)

func TestCheckFindsWhatCutsRadiosOff(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	here, neighbour, there := cable(t)
	add := func(prefix string) *netlink.Addr {
		addr, err := netlink.ParseAddr(prefix)
		testkit.Must(t, err)
		testkit.Must(t, netlink.AddrAdd(here, addr))
		return addr
	}
	all := func(want string, movers ...*Mover) {
		t.Helper()
		for _, m := range movers {
			if want == "" {
				testkit.Must(t, m.Check())
			} else {
				refused(t, m.Check(), want)
			}
		}
	}
	add("192.0.2.1/24")
	bound := add("198.51.100.1/32")
	moved := add("198.51.100.2/32")

	floating := floater(netip.MustParseAddr("192.0.2.10"), "eth0")
	fixed := floater(netip.MustParseAddr("198.51.100.1"), "")
	hookOwner := floater(netip.MustParseAddr("198.51.100.2"), "")
	hookOwner.Hook = "true"
	testkit.Must(t, hookOwner.Acquire(t.Context(), nil))
	hookStandby := floater(netip.MustParseAddr("192.0.2.11"), "")
	hookStandby.Hook = "true"
	movers := []*Mover{floating, fixed, hookOwner, hookStandby}
	all("", movers...)

	testkit.Must(t, neighbour.LinkSetDown(there))
	all("eth0 has no carrier", movers...)
	all("", floater(netip.IPv4Unspecified(), ""))
	testkit.Must(t, neighbour.LinkSetUp(there))
	all("", movers...)

	testkit.Must(t, netlink.AddrDel(here, bound))
	testkit.Must(t, netlink.AddrDel(here, moved))
	all("is on no interface", fixed, hookOwner, floater(fixed.Floor.Addr(), ""))
	testkit.Must(t, hookOwner.Release())
	all("", floating, hookOwner, hookStandby)

	testkit.Must(t, netlink.LinkSetDown(here))
	all("eth0 is down", movers...)
	testkit.Must(t, netlink.LinkDel(here))
	all("eth0 is gone", floating, fixed, hookOwner)
}

func TestALocalAddressNeedsNoInterface(t *testing.T) {
	testkit.Must(t, floater(netip.MustParseAddr("127.0.0.2"), "").Check())
}
