package traffic

import (
	"cmp"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/replay/audit/internal/limits"
	"github.com/floorlog/floorlog/replay/capture"
	"github.com/floorlog/floorlog/replay/internal/sip"
)

// Leg is a radio's stay in a call at one floor address, as SIP and SDP gave it.
type Leg struct {
	Group, User           mcpt.URI
	Floor, Media          Ends // from the radio to the server
	Offered, Joined, Left Stamp
	Midway                bool // it began before the capture, or at another address
	CallType              events.CallType

	// Where terms were negotiated more than once, these are the most generous.
	Queueing bool
	Priority mcpt.Optional[mcpt.Priority]

	ImplicitRequest bool // mc_implicit_request
	Granted         bool // mc_granted

	ToRadio, FromRadio mcpt.Optional[mcpt.SSRC] // mc_floor_ssrc, for each direction
	VoiceSSRC          mcpt.Optional[mcpt.SSRC] // as the radio declared it
	AudioSSRC          mcpt.Optional[mcpt.SSRC] // as the server assigned it
}

// EndedBefore reports whether the radio had left by a time.
func (l *Leg) EndedBefore(at events.Time) bool { return !l.Left.IsZero() && at > l.Left.At }

// RadioSSRC returns the SSRC that the radio's floor messages should have.
func (l *Leg) RadioSSRC() mcpt.Optional[mcpt.SSRC] { return cmp.Or(l.FromRadio, l.VoiceSSRC) }

func (c *collector) collectSignalling(p *capture.Packet) {
	happened, isSIP := c.tracker.Observe(p)
	if isSIP {
		c.SIP++
	} else {
		c.skip(OtherTraffic)
	}
	for i := range happened {
		e := &happened[i]
		dialog := e.Leg.Dialog
		now := Stamp{Frame: e.Frame, At: e.At}
		switch e.Kind {
		case sip.Offered:
			if len(c.offers) < limits.Legs {
				c.offers[dialog] = now
			}
		case sip.Established, sip.Changed:
			c.negotiated(&e.Leg, now)
		case sip.Ended:
			c.closeLeg(dialog, now)
			delete(c.offers, dialog)
		}
	}
}

func (c *collector) closeLeg(dialog sip.Dialog, now Stamp) {
	if l := c.openLegs[dialog]; l != nil {
		l.Left = now
		delete(c.openLegs, dialog)
	}
}

// negotiated takes a completed offer and answer. It widens the terms of the
// dialog's leg, or begins another if the floor addresses or the group are new.
func (c *collector) negotiated(s *sip.Leg, now Stamp) {
	radio, server := &s.Radio.Endpoint, &s.Server.Endpoint
	floor := Ends{From: radio.Floor, To: server.Floor}
	queueing := radio.Queueing && server.Queueing
	priority := server.Priority
	answer := server
	if s.Offerer == sip.Server {
		answer = radio
		priority = moreGenerous(priority, radio.Priority)
	}
	old := c.openLegs[s.Dialog]
	if old != nil && old.Floor == floor && old.Group == cutURI(s.Group) {
		old.Queueing = old.Queueing || queueing
		old.Priority = moreGenerous(old.Priority, priority)
		return
	}
	c.closeLeg(s.Dialog, now)
	hasFloorControl := floor.From.IsValid() && floor.To.IsValid() && !answer.NoFloorControl
	if !hasFloorControl || !c.Caveats.HasRoom(len(c.Legs), limits.Legs, "SIP dialogs") {
		return
	}
	l := &Leg{
		Group:           cutURI(s.Group),
		User:            cutURI(s.User),
		Floor:           floor,
		Media:           Ends{From: radio.Media, To: server.Media},
		Offered:         cmp.Or(c.offers[s.Dialog], now),
		Joined:          now,
		Midway:          s.Midway || old != nil,
		CallType:        callTypeOf(s),
		Queueing:        queueing,
		Priority:        priority,
		ImplicitRequest: radio.ImplicitRequest,
		Granted:         server.Granted,
		ToRadio:         radio.FloorSSRC,
		FromRadio:       server.FloorSSRC,
		VoiceSSRC:       radio.VoiceSSRC,
		AudioSSRC:       server.AudioSSRC,
	}
	delete(c.offers, s.Dialog)
	c.openLegs[s.Dialog] = l
	c.Legs = append(c.Legs, l)
}

// callTypeOf is empty for a leg that names no special type.
func callTypeOf(s *sip.Leg) events.CallType {
	switch {
	case s.Broadcast:
		return events.Broadcast
	case s.Emergency:
		return events.Emergency
	case s.ImminentPeril:
		return events.ImminentPeril
	}
	return ""
}

// cutURI cuts an identity to what a floor message could hold.
func cutURI(text string) mcpt.URI { return mcpt.URI(text[:min(len(text), mcpt.MaxValue)]) }

// moreGenerous returns the higher of two limits on priority, or none if either is unknown.
func moreGenerous(x, y mcpt.Optional[mcpt.Priority]) mcpt.Optional[mcpt.Priority] {
	if !x.Present || !y.Present {
		return mcpt.Optional[mcpt.Priority]{}
	}
	return mcpt.Some(max(x.Value, y.Value))
}
