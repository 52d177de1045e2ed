package udp

import (
	"sync"
	"time"

	"github.com/floorlog/floorlog/engine"
	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// leasePoll is how often a writer looks whether a lapsed lease has come back.
const leasePoll = 2 * time.Millisecond

// liveCall is what the gateway holds for one call.
type liveCall struct {
	id events.CallID

	// Guarded by the gateway's lock.
	roster  call.Roster
	ports   map[events.ParticipantID]*port
	streams []stream

	routing sync.RWMutex
	relay   call.Relay
	bursts  map[events.Party]*burst

	exhausted sync.Once // for the complaint that its SRTCP indices have run out

	timing sync.Mutex
	timers map[events.Running]*time.Timer // nil once the call is gone
}

// Release acts on a stored record: the relay changes first, then the messages
// that announce it go out, and then the timers are set.
func (g *Gateway) Release(commit *engine.Commit) {
	state := &commit.State
	c := g.enrol(commit.Call, state.Roster)
	if c == nil {
		return
	}
	g.route(c, state)
	serial := state.Protection.Next
	for i := range commit.Steps {
		serial -= call.Sends(commit.Steps[i].Decisions)
	}
	for i := range commit.Steps {
		g.deliver(c, &commit.Steps[i], commit.Rosters[i], serial)
		serial += call.Sends(commit.Steps[i].Decisions)
		g.config.Metrics.Decided(&commit.Steps[i])
	}
	g.setTimers(c, state)
	if len(commit.Steps) > 0 {
		g.config.Metrics.Append.Observe(commit.Appended.Seconds())
	}
	if !state.Exists() || state.Ended() {
		g.forget(c)
	}
}

// enrol brings the directory into line with a call's roster. It returns nil once the gateway has closed.
func (g *Gateway) enrol(id events.CallID, roster call.Roster) *liveCall {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.closed.Load() {
		return nil
	}
	c := g.calls[id]
	if c == nil {
		c = &liveCall{id: id, ports: map[events.ParticipantID]*port{}, timers: map[events.Running]*time.Timer{}}
		g.calls[id] = c
		g.config.Metrics.Calls.Inc()
	}
	g.directory.enrol(c, roster, g.arm)
	return c
}

func (g *Gateway) forget(c *liveCall) {
	c.stopTimers()
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.calls[c.id] == c {
		delete(g.calls, c.id)
		g.config.Metrics.Calls.Dec()
	}
}

// route replaces a call's relay. A burst keeps its counts for as long as its grant lasts.
func (g *Gateway) route(c *liveCall, state *call.State) {
	relay := state.Relay()
	if len(relay) == 0 && len(c.relay) == 0 {
		return
	}
	g.mu.Lock()
	g.directory.listStreams(c, relay)
	g.mu.Unlock()

	bursts := make(map[events.Party]*burst, len(state.Floor.Talkers))
	for i := range state.Floor.Talkers {
		t := &state.Floor.Talkers[i]
		if bursts[t.Party] = c.bursts[t.Party]; bursts[t.Party] == nil || bursts[t.Party].since != t.Since {
			bursts[t.Party] = &burst{since: t.Since}
		}
		if t.Heard {
			bursts[t.Party].reported.Store(0) // a revoke asks for the next packet again, at once
		}
	}
	c.routing.Lock()
	defer c.routing.Unlock()
	c.relay, c.bursts = relay, bursts
}

func (c *liveCall) burst(party events.Party) *burst {
	c.routing.RLock()
	defer c.routing.RUnlock()
	return c.bursts[party]
}

func (c *liveCall) packets(party events.Party) events.PacketCount {
	if b := c.burst(party); b != nil {
		return events.PacketCount(b.packets.Load())
	}
	return 0
}

// deliver sends a step's messages, of which the first has that serial.
func (g *Gateway) deliver(c *liveCall, step *events.Step, roster call.Roster, serial call.Serial) {
	request := step.Event.Message != nil && typeOf(step.Event.Message.Packet) == mcpt.Request
	for i := range step.Decisions {
		send := step.Decisions[i].Send
		if send == nil {
			continue
		}
		sent := 0
		for m := range roster.Recipients(send) {
			datagram := m.Wire(send.Packet)
			if m.SRTCP != nil {
				if datagram = g.protect(c, m, datagram, serial); datagram == nil {
					continue
				}
			}
			if !g.awaitLease() {
				return
			}
			g.send(datagram, m.FloorAt())
			sent++
		}
		serial++
		g.config.Metrics.Sent.WithLabelValues(typeOf(send.Packet).String()).Add(float64(sent))
		if request && len(send.To) == 1 && send.To[0] == step.Event.Message.From {
			g.config.Metrics.Access.Observe(time.Since(step.Event.At.UTC()).Seconds())
			request = false
		}
	}
}

// typeOf reads the subtype of a packet that is known to be well formed (8.2.2.1).
func typeOf(packet events.Packet) mcpt.Type { return mcpt.Type(packet[0] & 0x0f) }

// awaitLease holds a message back while the lease has lapsed. Either it comes
// back, and no other node has owned the shard meanwhile, or the gateway is closed.
func (g *Gateway) awaitLease() bool {
	for !g.config.Leased() {
		if g.closed.Load() {
			return false
		}
		time.Sleep(leasePoll)
	}
	return true
}
