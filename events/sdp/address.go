package sdp

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"strings"

	pion "github.com/pion/sdp/v3"
)

// listensOn returns the address and port of a media line. Its own c= line
// overrides the session's.
func listensOn(session *pion.SessionDescription, line *pion.MediaDescription) (netip.AddrPort, error) {
	port := uint16(line.MediaName.Port.Value)
	if port == 0 {
		// Checked first, because a disabled line need have no address.
		return netip.AddrPort{}, errPortZero
	}
	c := cmp.Or(line.ConnectionInformation, session.ConnectionInformation)
	if c == nil || c.Address == nil {
		return netip.AddrPort{}, errors.New("no c= line gives its address")
	}
	host, _, _ := strings.Cut(c.Address.Address, "/") // a multicast group's TTL and count
	addr, err := netip.ParseAddr(host)
	switch {
	case err != nil:
		return netip.AddrPort{}, fmt.Errorf("%q is not an IP address, and a host name is not resolved", host)
	case addr.Zone() != "":
		return netip.AddrPort{}, fmt.Errorf("%q has a zone, which means nothing on another host", host)
	case addressType(addr) != c.AddressType:
		return netip.AddrPort{}, fmt.Errorf("%s is not an %s address", addr, c.AddressType)
	}
	listener := netip.AddrPortFrom(addr.Unmap(), port)
	return listener, checkUnicast(listener)
}

var errPortZero = errors.New("port 0 disables it")

// checkUnicast refuses an address that does not name one socket.
func checkUnicast(listener netip.AddrPort) error {
	switch addr := plain(listener.Addr()); {
	case !addr.IsValid():
		return errors.New("it has no address")
	case addr.IsUnspecified():
		return fmt.Errorf("%s is the unspecified address", addr)
	case addr.IsMulticast():
		return fmt.Errorf("%s is a multicast address", addr)
	case addr == netip.AddrFrom4([4]byte{255, 255, 255, 255}):
		return fmt.Errorf("%s is the broadcast address", addr)
	case listener.Port() == 0:
		return errPortZero
	}
	return nil
}

// plain strips what a local socket may add to an address and SDP cannot carry.
func plain(addr netip.Addr) netip.Addr { return addr.Unmap().WithZone("") }

func addressType(addr netip.Addr) string {
	if addr.Is4() {
		return "IP4"
	}
	return "IP6"
}

// connection returns the c= line for an address.
func connection(addr netip.Addr) *pion.ConnectionInformation {
	addr = plain(addr)
	return &pion.ConnectionInformation{
		NetworkType: "IN",
		AddressType: addressType(addr),
		Address:     &pion.Address{Address: addr.String()},
	}
}
