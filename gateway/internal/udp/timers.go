package udp

import (
	"slices"
	"time"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/events"
)

// setTimers makes the real timers those that the state says are running.
func (g *Gateway) setTimers(c *liveCall, state *call.State) {
	current := c.now()
	c.timing.Lock()
	defer c.timing.Unlock()
	if c.timers == nil {
		return
	}
	for run, timer := range c.timers {
		if !slices.Contains(state.Timers, run) {
			timer.Stop()
			delete(c.timers, run)
		}
	}
	for _, run := range state.Timers {
		if c.timers[run] != nil {
			continue
		}
		wait, length := time.Duration(run.Deadline.Sub(current)), time.Duration(state.Config().Timers.Of(run.Name))
		if run.Name.FollowsVoice() {
			wait = length // a slow journal must not eat into the talker's time to begin
		}
		c.timers[run] = time.AfterFunc(wait, func() { g.expire(c, run, length) })
	}
}

// expire makes an event of a timer that has run out. For T1 and T11 that means
// a whole length of silence, since each voice packet restarts them (6.3.4.4.5).
func (g *Gateway) expire(c *liveCall, run events.Running, length time.Duration) {
	event := events.Event{Expired: &run}
	var left time.Duration
	if b := c.burst(run.Party); b != nil {
		event.Packets = events.PacketCount(b.packets.Load())
		if run.Name.FollowsVoice() {
			left = moment(b.last.Load()) + length - now()
		}
	}
	c.timing.Lock()
	timer := c.timers[run]
	if timer != nil && left > 0 {
		timer.Reset(left)
	} else {
		delete(c.timers, run)
	}
	c.timing.Unlock()
	if timer != nil && left <= 0 {
		g.post(c.id, event)
	}
}

func (c *liveCall) stopTimers() {
	c.timing.Lock()
	defer c.timing.Unlock()
	for _, timer := range c.timers {
		timer.Stop()
	}
	c.timers = nil
}
