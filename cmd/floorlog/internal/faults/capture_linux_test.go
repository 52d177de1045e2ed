package faults

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"github.com/floorlog/floorlog/events/testkit"
)

const (
	captureBuffer = 64 << 20
	maxCaptured   = 2_000_000 // datagrams: several times a round of the fault suite
)

// datagram is one that crossed the radios' own interface, to or from the service address.
type datagram struct {
	at    time.Time // by the kernel
	port  uint16    // the radio's
	host  byte      // the node that sent it, by Ethernet address; 0 if the radio did
	voice bool      // it used the media port
	data  []byte
}

// startCapture records datagrams as they are on the wire, in one order for all
// radios. The function that it returns ends the capture.
func startCapture(t testing.TB) func() []datagram {
	link, err := net.InterfaceByName(radioNetwork.bridge)
	testkit.Must(t, err)
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	testkit.Must(t, err)
	everything := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
	testkit.Must(t, errors.Join(
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, captureBuffer),
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1),
		unix.SetsockoptTimeval(fd, unix.SOL_SOCKET, unix.SO_RCVTIMEO, new(unix.NsecToTimeval(int64(5*checkEvery)))),
		unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: everything, Ifindex: link.Index}),
	))
	var captured []datagram
	var stopping atomic.Bool
	done := make(chan error, 1)
	go func() {
		defer unix.Close(fd)
		packet, control := make([]byte, 1<<16), make([]byte, unix.CmsgSpace(16))
		for len(captured) < maxCaptured && t.Context().Err() == nil {
			n, _, _, from, err := unix.Recvmsg(fd, packet, control, 0)
			if errors.Is(err, unix.EAGAIN) && stopping.Load() {
				done <- complete(fd)
				return
			}
			if d, ours := readDatagram(packet[:max(n, 0)], from); err == nil && ours {
				stamp := control[unix.CmsgLen(0):]
				d.at = time.Unix(int64(binary.NativeEndian.Uint64(stamp)), int64(binary.NativeEndian.Uint64(stamp[8:])))
				captured = append(captured, d)
			}
		}
		done <- errors.New("the capture is full")
	}()
	return func() []datagram {
		stopping.Store(true)
		testkit.Must(t, <-done)
		return captured
	}
}

func complete(fd int) error {
	stats, err := unix.GetsockoptTpacketStats(fd, unix.SOL_PACKET, unix.PACKET_STATISTICS)
	if err == nil && stats.Drops > 0 {
		err = fmt.Errorf("the capture missed %d packets", stats.Drops)
	}
	return err
}

func readDatagram(packet []byte, from unix.Sockaddr) (d datagram, ours bool) {
	const udpHeader = 8
	link, _ := from.(*unix.SockaddrLinklayer)
	ip, err := ipv4.ParseHeader(packet)
	if link == nil || err != nil || ip.Version != ipv4.Version || ip.Protocol != unix.IPPROTO_UDP || len(packet) < ip.Len+udpHeader {
		return d, false
	}
	udp := packet[ip.Len:]
	end := func(ip net.IP, port []byte) netip.AddrPort {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte(ip.To4())), binary.BigEndian.Uint16(port))
	}
	radio, service := end(ip.Src, udp), end(ip.Dst, udp[2:])
	if link.Pkttype == unix.PACKET_HOST {
		radio, service = service, radio
		d.host = link.Addr[5]
	}
	d.port = radio.Port()
	d.voice = service == serviceMedia
	d.data = bytes.Clone(udp[udpHeader:])
	ours = radio.Addr() == radioIP && slices.Contains([]netip.AddrPort{serviceFloor, serviceMedia}, service)
	return d, ours && (d.host != 0 || !d.voice)
}
