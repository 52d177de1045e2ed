// Package udp is a shard's floor and media sockets and its timers. It turns
// datagrams and expiries into events, sends what the engine releases, and
// relays voice by the last floor that was logged. It decides nothing.
package udp

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/floorlog/floorlog/engine/snapshot"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/srtcp"
	"github.com/floorlog/floorlog/gateway/internal/metrics"
)

const (
	maxDatagram  = 65535
	socketBuffer = 4 << 20 // asked for; the system may give less
)

// Engine is where events go.
type Engine interface {
	Post(events.CallID, events.Event) error
}

// Config is what a Gateway works with.
type Config struct {
	Floor, Media netip.AddrPort
	Metrics      *metrics.Metrics
	Logger       *slog.Logger
	Seal         *srtcp.Keyring // nil if the operator gave none
	MessageRate  int            // floor messages taken from one radio each second

	// Leased reports whether this node may still speak for the shard. It is asked before every send.
	Leased func() bool
}

// Gateway is the sockets, directory and timers of one shard.
type Gateway struct {
	config       Config
	floor, media *net.UDPConn
	engine       Engine
	readers      sync.WaitGroup
	closed       atomic.Bool
	duty         duty

	mu        sync.RWMutex // guards what follows, and each port's member
	calls     map[events.CallID]*liveCall
	directory directory
}

// Listen binds both sockets. Datagrams wait in them until Serve.
func Listen(config Config) (*Gateway, error) {
	floor, err := bind("floor", config.Floor)
	if err != nil {
		return nil, err
	}
	media, err := bind("media", config.Media)
	if err != nil {
		return nil, errors.Join(err, floor.Close())
	}
	return &Gateway{config: config, floor: floor, media: media, calls: map[events.CallID]*liveCall{}, directory: newDirectory()}, nil
}

func bind(name string, address netip.AddrPort) (*net.UDPConn, error) {
	network := "udp"
	if address.Addr().Is4() {
		network = "udp4" // or 0.0.0.0 would take IPv6 as well
	}
	conn, err := net.ListenUDP(network, net.UDPAddrFromAddrPort(address))
	if err != nil {
		return nil, fmt.Errorf("binding the %s address: %w", name, err)
	}
	if err := errors.Join(conn.SetReadBuffer(socketBuffer), conn.SetWriteBuffer(socketBuffer)); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return conn, nil
}

// FloorAddr returns the address that the floor socket is bound to.
func (g *Gateway) FloorAddr() netip.AddrPort { return boundTo(g.floor) }

// MediaAddr returns the address that the media socket is bound to.
func (g *Gateway) MediaAddr() netip.AddrPort { return boundTo(g.media) }

func boundTo(conn *net.UDPConn) netip.AddrPort {
	return Plain(conn.LocalAddr().(*net.UDPAddr).AddrPort())
}

// Plain returns an IPv4 address as such, not mapped into IPv6, so that addresses compare.
func Plain(address netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
}

// Attach names the engine, and learns who is in the calls that it is about to
// resume. Their floor messages then queue behind each call's fence instead of
// being dropped. Voice need not wait: calls must reflect every record that an
// earlier owner acted on, so their relays are what the radios were last told.
func (g *Gateway) Attach(engine Engine, calls map[events.CallID]snapshot.Call) {
	g.engine = engine
	for id, c := range calls {
		if live := g.enrol(id, c.State.Roster); live != nil {
			g.route(live, &c.State)
		}
	}
}

// Serve starts reading both sockets.
func (g *Gateway) Serve() {
	g.readers.Go(func() { read(g.floor, g.receiveFloor) })
	g.readers.Go(func() { read(g.media, (&relay{Gateway: g}).receive) })
}

func read(conn *net.UDPConn, receive func([]byte, netip.AddrPort)) {
	buffer := make([]byte, maxDatagram)
	for {
		n, source, err := conn.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err == nil {
			receive(buffer[:n], Plain(source))
		}
	}
}

// Close frees the sockets and stops every timer. The engine must have stopped, or be about to.
func (g *Gateway) Close() {
	g.closed.Store(true)
	_, _ = g.floor.Close(), g.media.Close() // these fail only when repeated
	g.readers.Wait()
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, c := range g.calls {
		c.stopTimers()
	}
	g.config.Metrics.Calls.Sub(float64(len(g.calls)))
	clear(g.calls)
}

func (g *Gateway) send(conn *net.UDPConn, packet []byte, to netip.AddrPort) {
	if _, err := conn.WriteToUDPAddrPort(packet, to); err != nil {
		g.config.Metrics.SendErrors.Inc()
	}
}

func (g *Gateway) post(id events.CallID, event events.Event) {
	event.At = events.At(time.Now())
	if err := g.engine.Post(id, event); err != nil {
		g.Refuse(&event, err)
	}
}
