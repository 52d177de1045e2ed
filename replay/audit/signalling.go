package audit

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/replay/capture"
	"github.com/floorlog/floorlog/replay/internal/sip"
)

// leg is a radio's stay in a call at one floor address, as SIP and SDP gave it.
type leg struct {
	group, user           mcpt.URI
	floor, media          ends // from the radio to the server
	offered, joined, left stamp
	midway                bool // it began before the capture

	// Where terms were negotiated more than once, these are the most generous.
	queueing bool
	priority mcpt.Optional[mcpt.Priority]

	implicit, granted bool
	callType          events.CallType

	toRadio, fromRadio   mcpt.Optional[mcpt.SSRC] // mc_floor_ssrc
	voiceSSRC, audioSSRC mcpt.Optional[mcpt.SSRC]

	lane *lane
}

// session is the legs of one group at one server, for as long as any of them lasts.
type session struct {
	group mcpt.URI
	first *lane
	until events.Time

	guessed bool // only their order matched its legs to their traffic
}

type signalling struct {
	tracker *sip.Tracker
	offers  map[sip.Dialog]stamp
	open    map[sip.Dialog]*leg
	legs    []*leg
}

func newSignalling() signalling {
	return signalling{tracker: sip.NewTracker(), offers: map[sip.Dialog]stamp{}, open: map[sip.Dialog]*leg{}}
}

func (a *audit) collectSignalling(p *capture.Packet) {
	happened, isSIP := a.tracker.Observe(p)
	if isSIP {
		a.result.Frames.SIP++
	} else {
		a.otherPackets++
	}
	for i := range happened {
		e := &happened[i]
		dialog, now := e.Leg.Dialog, stamp{e.Frame, e.At}
		switch e.Kind {
		case sip.Offered:
			if len(a.offers) < maxLegs {
				a.offers[dialog] = now
			}
		case sip.Established, sip.Changed:
			a.negotiated(&e.Leg, now)
		case sip.Ended:
			if l := a.open[dialog]; l != nil {
				l.left = now
			}
			delete(a.open, dialog)
			delete(a.offers, dialog)
		}
	}
}

func (a *audit) negotiated(s *sip.Leg, now stamp) {
	radio, server := &s.Radio.Endpoint, &s.Server.Endpoint
	floor, media := ends{radio.Floor, server.Floor}, ends{radio.Media, server.Media}
	answer, priority := server, server.Priority
	if s.Offerer == sip.Server {
		answer = radio
		priority = higher(priority, answer.Priority)
	}
	old := a.open[s.Dialog]
	if old != nil && old.floor == floor && old.group == uri(s.Group) {
		old.queueing = old.queueing || radio.Queueing && server.Queueing
		old.priority = higher(old.priority, priority)
		return
	}
	if old != nil {
		old.left = now
		delete(a.open, s.Dialog)
	}
	if !floor.from.IsValid() || !floor.to.IsValid() || answer.NoFloorControl || !a.within(len(a.legs), maxLegs, "SIP dialogs") {
		return
	}
	l := &leg{
		group: uri(s.Group), user: uri(s.User), floor: floor, media: media,
		offered: cmp.Or(a.offers[s.Dialog], now), joined: now, midway: s.Midway || old != nil,
		queueing: radio.Queueing && server.Queueing, priority: priority,
		implicit: radio.ImplicitRequest, granted: server.Granted,
		toRadio: radio.FloorSSRC, fromRadio: server.FloorSSRC, voiceSSRC: radio.VoiceSSRC, audioSSRC: server.AudioSSRC,
	}
	switch {
	case s.Broadcast:
		l.callType = events.Broadcast
	case s.Emergency:
		l.callType = events.Emergency
	case s.ImminentPeril:
		l.callType = events.ImminentPeril
	}
	delete(a.offers, s.Dialog)
	a.open[s.Dialog], a.legs = l, append(a.legs, l)
}

// uri cuts an identity to what a floor message could hold.
func uri(text string) mcpt.URI { return mcpt.URI(text[:min(len(text), mcpt.MaxValue)]) }

// higher returns the more generous of two limits on priority, where absent is unknown.
func higher(x, y mcpt.Optional[mcpt.Priority]) mcpt.Optional[mcpt.Priority] {
	if !x.Present || !y.Present {
		return mcpt.Optional[mcpt.Priority]{}
	}
	return mcpt.Some(max(x.Value, y.Value))
}

func (a *audit) endSignalling() {
	a.result.Warnings = append(a.result.Warnings, a.tracker.Warnings()...)
	slices.SortStableFunc(a.legs, func(x, y *leg) int { return cmp.Compare(x.offered.at, y.offered.at) })
}

func (l *leg) over(at events.Time) bool { return l.left.frame != 0 && at > l.left.at }

// signalled returns the lane that signalling puts a message in, or nil if it does not say.
func (c *channel) signalled(m *message) *lane {
	n, _ := slices.BinarySearchFunc(c.legs, m.at+1, func(l *leg, t events.Time) int { return cmp.Compare(l.offered.at, t) })
	if n == 0 {
		if len(c.legs) == 1 && c.legs[0].midway {
			return c.legs[0].lane
		}
		return nil
	}
	var current []*leg
	for _, l := range c.legs[max(0, n-maxRivals):n] {
		switch ssrc := m.ssrc(); {
		case l.over(m.at):
		case m.up && mcpt.Is(cmp.Or(l.fromRadio, l.voiceSSRC), ssrc), !m.up && mcpt.Is(l.toRadio, ssrc):
			return l.lane
		default:
			current = append(current, l)
		}
	}
	switch last := c.legs[n-1]; {
	case c.crowded:
	case len(current) > 0:
		return current[len(current)-1].lane
	case len(current) == 0 && m.at.Sub(last.left.at) <= patience:
		return last.lane // it crossed the BYE
	}
	return nil
}

// uniteSessions joins the legs that name one group.
func (a *audit) uniteSessions() {
	type name struct {
		host  netip.Addr
		group mcpt.URI
	}
	const forever = events.Time(1<<63 - 1)
	latest := map[name]*session{}
	for _, l := range a.legs {
		if l.lane == nil || l.group == "" {
			continue
		}
		key := name{l.floor.to.Addr(), l.group}
		if s := latest[key]; s == nil || l.offered.at > s.until {
			latest[key] = &session{group: l.group, first: l.lane}
		}
		s := latest[key]
		s.until = max(s.until, cmp.Or(l.left.at, forever))
		l.lane.session = s
		unite(s.first, l.lane)
	}
}

// pairCrowded gives sessions to the lanes of a crowded channel that no other
// radio has placed, taking the calls in the order that they began.
func (c *channel) pairCrowded() {
	placed := map[*session]bool{}
	for _, l := range c.lanes {
		if l.sent+l.heard > 0 {
			placed[l.root().session] = true
		}
	}
	legs := c.legs
	for _, l := range c.lanes {
		if l.root().session != nil || l.sent+l.heard == 0 {
			continue
		}
		for len(legs) > 0 && (legs[0].lane == nil || placed[legs[0].lane.session] || legs[0].over(l.first.Add(-patience))) {
			legs = legs[1:]
		}
		if len(legs) > 0 && legs[0].offered.at <= l.first {
			unite(legs[0].lane, l)
			placed[legs[0].lane.session] = true
			if s := legs[0].lane.session; s != nil {
				s.guessed = true
			}
		}
	}
}
