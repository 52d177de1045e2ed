package bench

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/net/ipv4"

	"github.com/floorlog/floorlog/events/mcpt"
)

const (
	// radiosPerStation share a pair of sockets, and the node tells them apart by SSRC.
	radiosPerStation = 64

	// drainEvery lets a listener's packets pile up, since waking for each would cost more than relaying it.
	drainEvery = 4 * time.Millisecond
	drainBatch = 64

	socketBuffer = 4 << 20
)

// station is a floor socket and a media socket.
type station struct {
	floor, media *net.UDPConn

	mu      sync.RWMutex
	talkers map[mcpt.SSRC]chan<- answer // by the SSRC that the server uses in each talker's call; radiosPerStation at most
}

// answer is a floor message that reached a talker.
type answer struct {
	kind mcpt.Type
	at   time.Time
}

func newStation(ip netip.Addr) (*station, error) {
	floor, err := listen(ip)
	if err != nil {
		return nil, err
	}
	media, err := listen(ip)
	if err != nil {
		return nil, errors.Join(err, floor.Close())
	}
	return &station{floor: floor, media: media, talkers: map[mcpt.SSRC]chan<- answer{}}, nil
}

func listen(ip netip.Addr) (*net.UDPConn, error) {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(ip, 0)))
	if err == nil {
		_ = conn.SetReadBuffer(socketBuffer) // if the system allows less, that shows as lost packets
	}
	return conn, err
}

func addressOf(conn *net.UDPConn) netip.AddrPort { return conn.LocalAddr().(*net.UDPAddr).AddrPort() }

func (s *station) close() {
	_ = s.floor.Close()
	_ = s.media.Close()
}

func (s *station) tune(server mcpt.SSRC, answers chan<- answer) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if answers == nil {
		delete(s.talkers, server)
	} else {
		s.talkers[server] = answers
	}
}

// answer passes each floor message to its talker at once, until the station is closed.
func (s *station) answer() {
	packet := make([]byte, 8) // the RTCP header holds the message's type and the sender's SSRC (8.1.2)
	for {
		n, _, err := s.floor.ReadFromUDPAddrPort(packet)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if n < len(packet) {
			continue
		}
		a := answer{mcpt.Type(packet[0] & 0x0f), time.Now()}
		s.mu.RLock()
		select {
		case s.talkers[mcpt.SSRC(binary.BigEndian.Uint32(packet[4:]))] <- a:
		default:
		}
		s.mu.RUnlock()
	}
}

// drain counts what reaches a socket, until it is closed.
func drain(conn *net.UDPConn, count func(packets int)) {
	batch := make([]ipv4.Message, drainBatch)
	scrap := [][]byte{make([]byte, 1)}
	for i := range batch {
		batch[i].Buffers = scrap
	}
	for socket := ipv4.NewPacketConn(conn); ; { // ReadBatch works on an IPv6 socket too
		n, err := socket.ReadBatch(batch, 0)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		count(max(n, 0))
		if n < drainBatch {
			time.Sleep(drainEvery)
		}
	}
}
