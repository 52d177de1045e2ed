package address

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// The address is added with a short lifetime and renewed, so the kernel itself
// takes it from a process that is killed or frozen. Until then that host may
// still answer for it, which is why each renewal announces it again.
const (
	lifetimeSeconds = 2
	renewEvery      = 400 * time.Millisecond
	repeatFirst     = 30 * time.Millisecond // the first announcement may be lost
)

// floating is a shard's IPs on one interface of this host.
type floating struct {
	device string
	ips    []netip.Addr
	logger *slog.Logger

	stop, stopped chan struct{} // nil unless the address is held
}

func newFloating(device string, ips []netip.Addr, logger *slog.Logger) (*floating, error) {
	if _, err := netlink.LinkByName(device); err != nil {
		return nil, err
	}
	present, err := netlink.AddrList(nil, netlink.FAMILY_ALL)
	if err != nil {
		return nil, err
	}
	for _, ip := range ips {
		if !ip.IsGlobalUnicast() {
			return nil, fmt.Errorf("%v cannot float", ip)
		}
		for _, have := range present {
			if have.IP.Equal(ip.AsSlice()) && !looksFloating(have) {
				return nil, fmt.Errorf("%v is one of this host's own addresses; a floating IP must belong to no host", ip)
			}
		}
	}
	// Check now that announcing will be allowed, and not at the first takeover.
	raw, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("announcing it takes CAP_NET_RAW: %w", err)
	}
	_ = unix.Close(raw) // nothing was written
	return &floating{device: device, ips: ips, logger: logger}, nil
}

// looksFloating reports whether an address has the form that asAddr gives it, as one does that a killed process has left.
func looksFloating(addr netlink.Addr) bool {
	ones, bits := addr.Mask.Size()
	return ones == bits && addr.Flags&unix.IFA_F_PERMANENT == 0
}

func asAddr(ip netip.Addr) *netlink.Addr {
	addr := &netlink.Addr{
		IPNet:    &net.IPNet{IP: ip.AsSlice(), Mask: net.CIDRMask(ip.BitLen(), ip.BitLen())},
		ValidLft: lifetimeSeconds, PreferedLft: lifetimeSeconds,
	}
	if ip.Is6() {
		// Usable at once, and never picked as the source of the node's own connections.
		addr.Flags = unix.IFA_F_NODAD
		addr.PreferedLft = 0
	}
	return addr
}

func (f *floating) acquire(leased func() bool) error {
	if err := f.renew(); err != nil {
		return err
	}
	f.stop = make(chan struct{})
	f.stopped = make(chan struct{})
	go f.keepRenewing(leased)
	return nil
}

func (f *floating) keepRenewing(leased func() bool) {
	defer close(f.stopped)
	for wait := repeatFirst; ; wait = renewEvery {
		select {
		case <-f.stop:
			return
		case <-time.After(wait):
		}
		if !leased() {
			continue
		}
		if err := f.renew(); err != nil {
			f.logger.Error("renewing the floating IP", "error", err)
		}
	}
}

func (f *floating) renew() error {
	link, err := netlink.LinkByName(f.device)
	if err != nil {
		return err
	}
	for _, ip := range f.ips {
		if err := netlink.AddrReplace(link, asAddr(ip)); err != nil {
			return err
		}
		if err := announce(link.Attrs(), ip); err != nil {
			return fmt.Errorf("announcing %v: %w", ip, err)
		}
	}
	return nil
}

func (f *floating) release() error {
	if f.stop != nil {
		close(f.stop)
		<-f.stopped
		f.stop = nil
		f.stopped = nil
	}
	link, err := netlink.LinkByName(f.device)
	if err != nil {
		return err
	}
	for _, ip := range f.ips {
		if failed := netlink.AddrDel(link, asAddr(ip)); failed != nil && !errors.Is(failed, unix.EADDRNOTAVAIL) {
			err = errors.Join(err, fmt.Errorf("removing %v from %s (this takes CAP_NET_ADMIN): %w", ip, f.device, failed))
		}
	}
	return err
}
