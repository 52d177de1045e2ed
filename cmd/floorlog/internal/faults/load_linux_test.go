package faults

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"sync"
	"time"

	"github.com/pion/rtp"
	"golang.org/x/sync/errgroup"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
)

const (
	voiceEvery   = 20 * time.Millisecond
	voiceOctets  = 60 // a frame of AMR-WB at its highest rate
	requestEvery = 10 * time.Millisecond
	repeatEvery  = 20 * time.Millisecond // far sooner than T101, so as to time the server and not the radio
	loadTick     = 5 * time.Millisecond

	// callsPerSocket keeps a takeover's burst of messages within a default socket buffer.
	callsPerSocket = 20
	socketBuffer   = 4 << 20 // asked for; the system may give less
)

// load is many calls, each with a talker who holds the floor and a listener.
// Some talkers send voice, and the listeners take turns to request the floor.
// They are bare sockets, since radios in full would outweigh the cluster.
type load struct {
	site         *site
	floor, media netip.AddrPort

	mu      sync.Mutex
	calls   []*loadCall
	bySSRC  map[mcpt.SSRC]*loadCall // the server's, on floor messages
	waiting map[*loadCall]bool
	waits   []time.Duration // of the Requests answered since the mark
	marked  time.Time
}

type loadCall struct {
	talker, listener *station
	ssrc             mcpt.SSRC // the talker's; the listener's is the next
	voiced           bool

	heard, asked, repeated time.Time
	gap                    time.Duration // the longest since the mark
	told                   time.Duration // from the mark to the first Taken; 0 until then
}

// station is a pair of sockets that several radios share.
type station struct{ floor, media *net.UDPConn }

func (l *load) newStation() *station {
	var conns [2]*net.UDPConn
	for i := range conns {
		conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
		testkit.Must(l.site, err)
		l.site.Cleanup(func() { conn.Close() })
		testkit.Must(l.site, conn.SetReadBuffer(socketBuffer))
		conns[i] = conn
	}
	return &station{conns[0], conns[1]}
}

func addressOf(conn *net.UDPConn) netip.AddrPort { return conn.LocalAddr().(*net.UDPAddr).AddrPort() }

// startLoad returns once every call has a talker. The voiced ones are spread evenly among the rest.
func startLoad(s *site, calls, voiced int) *load {
	sh := s.whole()
	l := &load{site: s, floor: sh.FloorAddr, media: sh.MediaAddr, bySSRC: map[mcpt.SSRC]*loadCall{}, waiting: map[*loadCall]bool{}, marked: time.Now()}
	var talkers, listeners []*station
	for i := 0; i < calls; i += callsPerSocket {
		listener := l.newStation()
		talkers = append(talkers, l.newStation())
		listeners = append(listeners, listener)
		go l.read(listener.floor, l.hearFloor)
		go l.read(listener.media, l.hearVoice)
	}
	for i := range calls {
		// Neighbouring calls get different sockets: they wait through an outage together, and all their
		// repeats are answered at once.
		talker := talkers[i%len(talkers)]
		listener := listeners[i%len(listeners)]
		l.mu.Lock()
		l.calls = append(l.calls, &loadCall{talker: talker, listener: listener, ssrc: mcpt.SSRC(2*i + 2), voiced: i*voiced%calls < voiced})
		l.mu.Unlock()
	}
	var setup errgroup.Group
	setup.SetLimit(64)
	for i, c := range l.calls {
		setup.Go(func() error {
			return persist(s.Context(), s.nodes, i, func(ctx context.Context, node *api.Client) error { return l.create(ctx, node, c) })
		})
	}
	testkit.Must(s, setup.Wait())
	var running sync.WaitGroup
	running.Go(func() { l.run(s.Context()) })
	s.Cleanup(running.Wait)
	l.measure()
	return l
}

func (l *load) create(ctx context.Context, node *api.Client, c *loadCall) error {
	call := events.NewCall(events.CallID(fmt.Sprint("load-", int(c.ssrc/2))))
	call.Timers.T1 = events.MaxTimer
	call.Timers.T2 = events.MaxTimer
	created, err := node.Create(ctx, call)
	if err != nil {
		return err
	}
	l.mu.Lock()
	l.bySSRC[created.SSRC] = c
	l.mu.Unlock()
	join := func(id events.ParticipantID, at *station, ssrc mcpt.SSRC) error {
		_, err := node.Join(ctx, call.ID, api.Join{
			ID: id, User: mcpt.URI("sip:" + id + "@example.test"), SSRC: &ssrc,
			FloorAddr: addressOf(at.floor), MediaAddr: addressOf(at.media), ImplicitRequest: ssrc == c.ssrc,
		})
		return err
	}
	if err := join("talker", c.talker, c.ssrc); err != nil {
		return err
	}
	return join("listener", c.listener, c.ssrc+1)
}

// run ignores errors in sending, which show as an outage.
func (l *load) run(ctx context.Context) {
	ticker := time.NewTicker(loadTick)
	defer ticker.Stop()
	const ticksPerVoice, ticksPerRequest = int(voiceEvery / loadTick), int(requestEvery / loadTick)
	voiced := slices.DeleteFunc(slices.Clone(l.calls), func(c *loadCall) bool { return !c.voiced })
	packet := make([]byte, 12+voiceOctets)
	for tick := 0; ctx.Err() == nil; tick++ {
		<-ticker.C
		for i := tick % ticksPerVoice; i < len(voiced); i += ticksPerVoice {
			header := rtp.Header{Version: 2, PayloadType: 96, SSRC: uint32(voiced[i].ssrc), SequenceNumber: uint16(tick / ticksPerVoice)}
			_, _ = header.MarshalTo(packet)
			_, _ = voiced[i].talker.media.WriteToUDPAddrPort(packet, l.media)
		}
		for _, c := range l.dueRequests(l.calls[tick/ticksPerRequest%len(l.calls)], tick%ticksPerRequest == 0) {
			request, _ := (&mcpt.Message{Type: mcpt.Request, SSRC: c.ssrc + 1}).Marshal()
			_, _ = c.listener.floor.WriteToUDPAddrPort(request, l.floor)
		}
	}
}

func (l *load) dueRequests(next *loadCall, begin bool) (due []*loadCall) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	if begin && !l.waiting[next] {
		l.waiting[next] = true
		next.asked = now
		next.repeated = time.Time{}
	}
	for c := range l.waiting {
		if now.Sub(c.repeated) >= repeatEvery {
			c.repeated = now
			due = append(due, c)
		}
	}
	return due
}

func (l *load) read(conn *net.UDPConn, hear func([]byte, time.Time)) {
	buffer := make([]byte, 2048)
	for {
		n, err := conn.Read(buffer)
		if err != nil {
			return
		}
		now := time.Now()
		l.mu.Lock()
		hear(buffer[:n], now)
		l.mu.Unlock()
	}
}

func (l *load) hearFloor(datagram []byte, now time.Time) {
	message, err := mcpt.Unmarshal(datagram)
	switch c := l.bySSRC[message.SSRC]; {
	case err != nil || c == nil:
	case message.Type == mcpt.Taken && c.told == 0:
		c.told = now.Sub(l.marked)
	case message.Type == mcpt.Deny && l.waiting[c]:
		l.waits = append(l.waits, now.Sub(c.asked))
		delete(l.waiting, c)
	}
}

func (l *load) hearVoice(datagram []byte, now time.Time) {
	var header rtp.Header
	if _, err := header.Unmarshal(datagram); err == nil {
		c := l.calls[header.SSRC/2-1]
		if !c.heard.IsZero() {
			c.gap = max(c.gap, now.Sub(c.heard))
		}
		c.heard = now
	}
}

// outage is what the calls went through since the mark. Each list is sorted.
type outage struct {
	gaps  []time.Duration // each voiced call's longest time between two packets
	waits []time.Duration // each Request's, from its first sending to its answer
	told  []time.Duration // each call's, from the mark until a new owner repeated its Taken
}

// mark begins a measurement.
func (l *load) mark() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.marked = time.Now()
	l.waits = nil
	for _, c := range l.calls {
		c.gap = 0
		c.told = 0
	}
}

// measure waits until every call has been told its floor since the mark, and then for sample.
func (l *load) measure() outage {
	l.site.Helper()
	l.until("has not been told its floor", func(c *loadCall) bool { return c.told != 0 })
	return l.sample()
}

// sample waits until every voiced call has been heard again, and every Request so far is answered.
func (l *load) sample() (o outage) {
	l.site.Helper()
	now := time.Now()
	l.until("is silent or unanswered", func(c *loadCall) bool {
		return len(l.waits) > 0 && (!c.voiced || c.heard.After(now)) && (!l.waiting[c] || c.asked.After(now))
	})
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, c := range l.calls {
		o.told = append(o.told, c.told)
		if c.voiced {
			o.gaps = append(o.gaps, c.gap)
		}
	}
	o.waits = slices.Sorted(slices.Values(l.waits))
	slices.Sort(o.gaps)
	slices.Sort(o.told)
	return o
}

func (l *load) until(complaint string, holds func(*loadCall) bool) {
	l.site.Helper()
	testkit.Retry(l.site, func(context.Context) error {
		l.mu.Lock()
		defer l.mu.Unlock()
		if i := slices.IndexFunc(l.calls, func(c *loadCall) bool { return !holds(c) }); i >= 0 {
			return fmt.Errorf("call load-%d %s, with %s datagrams lost to full sockets", i+1, complaint, overflows())
		}
		return nil
	})
}

// overflows tells a fault of the cluster from a machine too busy to read what it sent.
func overflows() string {
	counters, _ := os.ReadFile("/proc/net/snmp")
	if found := receiveErrors.FindSubmatch(counters); found != nil {
		return string(found[1])
	}
	return "unknown"
}

var receiveErrors = regexp.MustCompile(`Udp: (?:\d+ ){4}(\d+)`)
