package sim

import (
	"fmt"
	"strings"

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
	c.Mode = pick(d, events.Single, events.Single, events.MultiTalker, events.MultiTalker, events.Dual, events.Dual, events.CutIn)
	c.MaxTalkers = pick[uint8](d, 1, 2, 2, 3, 4)
	c.QueueLimit = pick[uint8](d, 0, 1, 2, 32, 32)
	c.PreemptPriority = preemptPriority
	c.Timers = events.Timers{
		T1: d.millis(400, 1500), T2: d.millis(600, 3000), T3: pick(d, 0, d.millis(50, 900), d.millis(50, 900)),
		T4: d.millis(3000, 30000), T7: d.millis(200, 1000), T8: d.millis(100, 500),
		T11: d.millis(400, 1500), T12: d.millis(300, 2000), T20: d.millis(100, 500),
	}
	c.Counters = events.Counters{C7: pick[events.Count](d, 1, 2, 3), C8: pick[events.Count](d, 1, 3), C20: pick[events.Count](d, 1, 3)}
	return c
}

func drawType(d dice) events.CallType {
	if d.percent(70) {
		return events.Normal
	}
	return pick(d, events.Broadcast, events.System, events.Emergency, events.ImminentPeril, events.Ambient)
}

// drawPriorities favours long queues in some runs, and pre-emption in others.
func drawPriorities(d dice) []mcpt.Priority {
	return pick(d, []mcpt.Priority{0, 3, 7}, []mcpt.Priority{0, 255}, []mcpt.Priority{0, 0, 3, 7, preemptPriority, 255})
}

// drawUsers returns an MCPTT ID for each name. In some runs a few of them overflow a list.
func drawUsers(d dice) []mcpt.URI {
	long := pick(d, 0, 0, 0, 60)
	users := make([]mcpt.URI, len(names))
	for i, name := range names {
		users[i] = drawURI(d, string(name), long)
	}
	return users
}

func drawURI(d dice, name string, percentLong int) mcpt.URI {
	uri := "sip:" + name + "@"
	if d.percent(percentLong) {
		uri += strings.Repeat(padding, pick(d, 8, 12, 24))
	}
	uri += "example.test"
	return mcpt.URI(uri[:min(len(uri), mcpt.MaxValue)])
}

// drawParticipant returns the settings of the next radio, less its addresses and SSRC.
func (w *world) drawParticipant() events.Participant {
	d, n := w.dice, len(w.radios)
	p := events.Participant{
		ID: names[n], User: w.users[n], Role: events.Radio, SpareSSRC: mcpt.SSRC(d.Uint32()),
		Queueing: d.percent(70), ImplicitRequest: d.percent(15), Initiator: n == 0 && d.percent(90),
		ReceiveOnly: d.percent(5), Privacy: d.percent(20),
		Hears: pick(d, events.HearsBoth, events.HearsBoth, events.HearsOverriding, events.HearsOverridden),
	}
	if d.percent(85) {
		p.MaxPriority = new(pick[mcpt.Priority](d, 5, preemptPriority-1, 255, 255))
	}
	if d.percent(30) {
		p.Alias = drawURI(d, fmt.Sprintf("unit%d", n), 25)
	}
	if d.percent(25) {
		p.Type = "dispatcher"
	}
	return p
}

func drawLocations(d dice) []mcpt.Location {
	coordinates := mcpt.Location{Type: mcpt.LocationCoordinates, Value: []byte{1, 2, 3, 4, 5, 6}}
	return pick(d, nil, nil,
		[]mcpt.Location{{Type: mcpt.LocationECGI, Value: []byte{1, 2, 3, 4, 5, 6, 7}}},
		[]mcpt.Location{coordinates, {Type: mcpt.LocationAltitude, Value: []byte{0, 9}}})
}

// setUp creates the calls: one alone, or a temporary group and its constituents.
func (w *world) setUp() {
	d := w.dice
	main := drawCall(d, "main")
	main.Type = drawType(d)
	main.Temporary = main.Type != events.Ambient && d.percent(30)
	// The hardest corner, two talkers across a link, gets more than its share of runs.
	corner := d.percent(15)
	if corner {
		main.Type, main.Temporary, main.Mode = events.Normal, true, pick(d, events.Dual, events.Dual, events.MultiTalker)
		w.priorities = []mcpt.Priority{0, 255}
	}
	switch {
	case main.Type == events.Ambient:
		main.Mode, main.RemoteInitiated = events.Single, d.percent(50)
	case main.Mode == events.MultiTalker && d.percent(30):
		main.AllowedTalkers = []mcpt.URI{w.users[0], w.users[2], w.users[3], w.users[5]}
	}
	w.main = w.newServer(main)
	if !main.Temporary {
		return
	}
	for _, id := range []events.CallID{"east", "west"}[:1+d.IntN(2)] {
		group := drawCall(d, id)
		if corner || d.percent(60) {
			group.Mode = main.Mode
		}
		if d.percent(15) {
			group.Role = events.NonControlling
		}
		w.newServer(group)
	}
}
