package sdp

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
)

// listensOn returns the address and port of a media line. Its own c= line
// overrides the session's. The address is unspecified if the line is on hold (RFC 3264 8.4).
func (d *description) listensOn(m *media) (netip.AddrPort, error) {
	if m.port == 0 {
		// Checked first, because a disabled line need have no address.
		return netip.AddrPort{}, m.blame(errPortZero)
	}
	c, present, err := m.only(ofKind('c'))
	if !present {
		c, present, err = d.session.only(ofKind('c'))
	}
	if err != nil {
		return netip.AddrPort{}, err
	}
	if !present {
		return netip.AddrPort{}, m.blame(errors.New("no c= line gives its address"))
	}
	ip, err := parseConnection(strings.Fields(c.value))
	listener := netip.AddrPortFrom(ip, m.port)
	if err == nil && !ip.IsUnspecified() {
		err = checkUnicast(listener)
	}
	return listener, c.blame(err)
}

// origin returns the address in the o= line, if that is one host's.
func (d *description) origin() netip.Addr {
	const before = 3 // the user, the session and the version
	o, _, _ := d.session.only(ofKind('o'))
	words := strings.Fields(o.value)
	ip, err := parseConnection(words[min(before, len(words)):])
	if err != nil || checkUnicast(netip.AddrPortFrom(ip, 1)) != nil {
		return netip.Addr{}
	}
	return ip
}

// parseConnection reads the words "IN IP4 192.0.2.1".
func parseConnection(words []string) (netip.Addr, error) {
	if len(words) != 3 || !strings.EqualFold(words[0], "IN") {
		return netip.Addr{}, errors.New(`it must be "IN", then "IP4" or "IP6", and then an address`)
	}
	host, _, _ := strings.Cut(words[2], "/") // a multicast group's TTL and count
	ip, err := netip.ParseAddr(strings.Trim(host, "[]"))
	switch {
	case err != nil:
		return netip.Addr{}, fmt.Errorf("%q is not an IP address, and a host name is not resolved", host)
	case ip.Zone() != "":
		return netip.Addr{}, fmt.Errorf("%q has a zone, which means nothing on another host", host)
	case !strings.EqualFold(addressType(ip), words[1]) && !ip.IsUnspecified():
		return netip.Addr{}, fmt.Errorf("%s is not an %.8s address", ip, words[1])
	}
	return ip.Unmap(), nil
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

// connection returns an address as the c= and o= lines have it.
func connection(addr netip.Addr) string {
	addr = plain(addr)
	return "IN " + addressType(addr) + " " + addr.String()
}
