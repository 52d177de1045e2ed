package sim

import (
	"fmt"
	"strings"

	"github.com/floorlog/floorlog/engine/internal/virtual"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// preemptPriority is the same in every call, so that priorities can be drawn on both sides of it.
const preemptPriority = 200

var names = [...]events.ParticipantID{"ann", "ben", "cy", "di", "ed", "flo", "gus", "hal", "ivy", "jo", "kit", "lee"}

// padding lengthens a URI, ten octets at a time.
const padding = "xxxxxxxxxx"

// drawCall returns a call whose timers are short, so that a few seconds see them all expire.
func drawCall(d dice, id events.CallID) events.Call {
	c := events.NewCall(id)
	c.Mode = virtual.Pick(d, events.Single, events.Single, events.MultiTalker, events.MultiTalker, events.Dual, events.Dual, events.CutIn)
	c.MaxTalkers = virtual.Pick[uint8](d, 1, 2, 2, 3, 4)
	c.QueueLimit = virtual.Pick[uint8](d, 0, 1, 2, 32, 32)
	c.PreemptPriority = preemptPriority
	c.Timers = events.Timers{
		T1: d.Millis(400, 1500), T2: d.Millis(600, 3000), T3: virtual.Pick(d, 0, d.Millis(50, 900), d.Millis(50, 900)),
		T4: d.Millis(3000, 30000), T7: d.Millis(200, 1000), T8: d.Millis(100, 500),
		T11: d.Millis(400, 1500), T12: d.Millis(300, 2000), T20: d.Millis(100, 500),
	}
	c.Counters = events.Counters{C7: virtual.Pick[events.Count](d, 1, 2, 3), C8: virtual.Pick[events.Count](d, 1, 3), C20: virtual.Pick[events.Count](d, 1, 3)}
	return c
}

func drawType(d dice) events.CallType {
	if d.Percent(70) {
		return events.Normal
	}
	return virtual.Pick(d, events.Broadcast, events.System, events.Emergency, events.ImminentPeril, events.Ambient)
}

// drawPriorities favours long queues in some runs, and pre-emption in others.
func drawPriorities(d dice) []mcpt.Priority {
	return virtual.Pick(d, []mcpt.Priority{0, 3, 7}, []mcpt.Priority{0, 255}, []mcpt.Priority{0, 0, 3, 7, preemptPriority, 255})
}

// drawUsers returns an MCPTT ID for each name. In some runs a few of them overflow a list.
func drawUsers(d dice) []mcpt.URI {
	long := virtual.Pick(d, 0, 0, 0, 60)
	users := make([]mcpt.URI, len(names))
	for i, name := range names {
		users[i] = drawURI(d, string(name), long)
	}
	return users
}

func drawURI(d dice, name string, percentLong int) mcpt.URI {
	uri := "sip:" + name + "@"
	if d.Percent(percentLong) {
		uri += strings.Repeat(padding, virtual.Pick(d, 8, 12, 24))
	}
	uri += "example.test"
	return mcpt.URI(uri[:min(len(uri), mcpt.MaxValue)])
}

// drawParticipant returns the settings of the next radio, less its addresses and SSRC.
func (w *world) drawParticipant() events.Participant {
	d := w.dice
	n := w.named
	w.named++
	p := events.Participant{
		ID: names[n], User: w.users[n], Role: events.Radio, SpareSSRC: mcpt.SSRC(d.Uint32()),
		Queueing: d.Percent(70), ImplicitRequest: d.Percent(15), Initiator: n == 0 && d.Percent(90),
		ReceiveOnly: d.Percent(5), Privacy: d.Percent(20),
		Hears: virtual.Pick(d, events.HearsBoth, events.HearsBoth, events.HearsOverriding, events.HearsOverridden),
	}
	if d.Percent(85) {
		p.MaxPriority = new(virtual.Pick[mcpt.Priority](d, 5, preemptPriority-1, 255, 255))
	}
	if d.Percent(30) {
		p.Alias = drawURI(d, fmt.Sprintf("unit%d", n), 25)
	}
	if d.Percent(25) {
		p.Type = "dispatcher"
	}
	if w.main.config.Type != events.Ambient && d.Percent(8) {
		p.Upgrade = drawUpgrade(d)
	}
	if w.main.config.RemoteInitiated {
		p.Initiator = n == 0 && d.Percent(60) || n == 1 && d.Percent(30)
	}
	p.Plain = d.Percent(12)
	p.Offer = &events.Offer{Format: formatOf(virtual.Pick[events.PayloadType](d, 96, 96, 97, 114))}
	return p
}

func drawLocations(d dice) []mcpt.Location {
	coordinates := mcpt.Location{Type: mcpt.LocationCoordinates, Value: []byte{1, 2, 3, 4, 5, 6}}
	return virtual.Pick(d, nil, nil,
		[]mcpt.Location{{Type: mcpt.LocationECGI, Value: []byte{1, 2, 3, 4, 5, 6, 7}}},
		[]mcpt.Location{coordinates, {Type: mcpt.LocationAltitude, Value: []byte{0, 9}}})
}

// setUp creates the calls: one alone, or a temporary group and its constituents.
func (w *world) setUp() {
	d := w.dice
	main := drawCall(d, "main")
	main.Type = drawType(d)
	main.Temporary = main.Type != events.Ambient && d.Percent(30)
	// The hardest corner, two talkers across a link, gets more than its share of runs.
	corner := d.Percent(15)
	if corner {
		main.Type = events.Normal
		main.Temporary = true
		main.Mode = virtual.Pick(d, events.Dual, events.Dual, events.MultiTalker)
		w.priorities = []mcpt.Priority{0, 255}
	}
	switch {
	case main.Type == events.Ambient:
		main.Mode = events.Single
		main.RemoteInitiated = d.Percent(50)
	case main.Mode == events.MultiTalker && d.Percent(30):
		main.AllowedTalkers = []mcpt.URI{w.users[0], w.users[2], w.users[3], w.users[5]}
	}
	w.main = w.newServer(main)
	if !main.Temporary {
		return
	}
	w.urgent = w.urgent || d.Percent(40)
	for _, id := range []events.CallID{"east", "west"}[:1+d.IntN(2)] {
		group := drawCall(d, id)
		if corner || d.Percent(60) {
			group.Mode = main.Mode
		}
		if d.Percent(15) {
			group.Role = events.NonControlling
		}
		// Some groups are chained: the second joins the first.
		above := virtual.Pick(d, w.main, w.servers[len(w.servers)-1])
		w.newServer(group).above = above
	}
}
