package bench

import (
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/floorlog/floorlog/gateway/api"
)

const (
	// controlRequests is how many HTTP requests are in flight while calls are set up and ended.
	controlRequests = 128

	// settle is the pause after a run in which the last voice packets arrive.
	settle = 100 * time.Millisecond
)

// fleet is all the radios of a run.
type fleet struct {
	Load
	client *api.Client
	name   string // tells this run's calls from any other's

	talking, listening []*station
	readers            sync.WaitGroup
	groups             []*group

	access *stopwatch
	tally  struct{ tried, calls, granted, released, missed, resent, refused, spoken, heard atomic.Uint64 }
}

func newFleet(load Load, client *api.Client) (*fleet, error) {
	ip, err := facing(client.URL)
	if err != nil {
		return nil, err
	}
	f := &fleet{Load: load, client: client, name: "bench-" + rand.Text()[:8], access: newStopwatch()}
	listeners := load.Radios - 1
	f.talking, err = openStations(ip, stationsFor(load.Calls))
	if err == nil {
		f.listening, err = openStations(ip, max(listeners, stationsFor(load.Calls*listeners)))
	}
	if err != nil {
		f.close()
		return nil, err
	}
	for _, s := range f.talking {
		f.readers.Go(s.answer)
	}
	for _, s := range f.listening {
		f.readers.Go(func() { drain(s.floor, func(int) {}) })
		f.readers.Go(func() { drain(s.media, func(n int) { f.tally.heard.Add(uint64(n)) }) })
	}
	for i := range load.Calls {
		f.groups = append(f.groups, newGroup(f, i))
	}
	return f, nil
}

func stationsFor(radios int) int { return (radios + radiosPerStation - 1) / radiosPerStation }

// openStations opens n stations. With an error it still returns those that it opened, for the caller to close.
func openStations(ip netip.Addr, n int) (stations []*station, err error) {
	for range n {
		s, err := newStation(ip)
		if err != nil {
			return stations, fmt.Errorf("opening the radios' sockets: %w", err)
		}
		stations = append(stations, s)
	}
	return stations, nil
}

// facing returns the local address that this host would use to reach a node. It sends nothing.
func facing(node string) (netip.Addr, error) {
	parsed, err := url.Parse(node)
	if err != nil {
		return netip.Addr{}, err
	}
	conn, err := net.Dial("udp", net.JoinHostPort(parsed.Hostname(), "9"))
	if err != nil {
		return netip.Addr{}, err
	}
	defer conn.Close()
	return conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap(), nil
}

func (f *fleet) close() {
	for _, s := range append(f.talking, f.listening...) {
		s.close()
	}
	f.readers.Wait()
}

func (f *fleet) each(ctx context.Context, limit int, do func(*group, context.Context) error) error {
	all, ctx := errgroup.WithContext(ctx)
	all.SetLimit(limit)
	for _, g := range f.groups {
		all.Go(func() error { return do(g, ctx) })
	}
	return all.Wait()
}

func (f *fleet) beginCalls(ctx context.Context) error {
	return f.each(ctx, controlRequests, (*group).begin)
}

func (f *fleet) endCalls(ctx context.Context) error {
	return f.each(ctx, controlRequests, (*group).end)
}

func (f *fleet) run(ctx context.Context) error {
	start := time.Now()
	end := start.Add(time.Duration(f.Duration))
	err := f.each(ctx, len(f.groups), func(g *group, ctx context.Context) error { return g.run(ctx, start, end) })
	if f.VoiceRate > 0 {
		time.Sleep(settle)
	}
	return err
}

func (f *fleet) report(r *Result) {
	t := &f.tally
	seconds := time.Duration(f.Duration).Seconds()
	r.Access = f.access.read()
	r.Granted = t.granted.Load()
	r.Missed = t.missed.Load()
	r.Resent = t.resent.Load()
	r.Refused = t.refused.Load()
	r.DecisionRate = float64(t.granted.Load()+t.released.Load()) / seconds
	if due := t.spoken.Load() * uint64(f.Radios-1); due > 0 {
		heard := t.heard.Load()
		r.Relay = &Relay{Due: due, Heard: heard, Loss: 1 - float64(heard)/float64(due), Rate: float64(heard) / seconds}
	}
}
