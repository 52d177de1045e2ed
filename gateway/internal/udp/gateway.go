// Package udp is a shard's floor and media sockets and its timers. It turns
// datagrams and expiries into events, sends what the engine releases, and
// relays voice by the last floor that was logged. It decides nothing.
package udp

import (
	"errors"
	"log/slog"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/floorlog/floorlog/engine/snapshot"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/srtcp"
	"github.com/floorlog/floorlog/gateway/internal/metrics"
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
	floor, media conn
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

// FloorAddr returns the address that the floor socket is bound to.
func (g *Gateway) FloorAddr() netip.AddrPort { return g.floor.address }

// MediaAddr returns the address that the media socket is bound to.
func (g *Gateway) MediaAddr() netip.AddrPort { return g.media.address }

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
	g.readers.Go(func() { g.floor.read(g.receiveFloor) })
	g.readers.Go(func() { g.media.read((&relay{Gateway: g}).receive) })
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

func (g *Gateway) send(packet []byte, to netip.AddrPort) {
	if _, err := g.floor.WriteToUDPAddrPort(packet, to); err != nil {
		g.config.Metrics.SendErrors.Inc()
	}
}

func (g *Gateway) post(id events.CallID, event events.Event) {
	event.At = events.At(time.Now())
	if err := g.engine.Post(id, event); err != nil {
		g.Refuse(&event, err)
	}
}
