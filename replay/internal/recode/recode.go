// Package recode encodes logged messages as today's rules would, so that an
// older call's order of fields is not taken for another decision.
package recode

import (
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// Decisions returns a copy of some decisions, with each message encoded afresh. One that is unreadable stays as it is.
func Decisions(logged []events.Decision) []events.Decision {
	recoded := slices.Clone(logged)
	for i, d := range recoded {
		if d.Send == nil {
			continue
		}
		message, err := mcpt.Unmarshal(d.Send.Packet)
		if err != nil {
			continue
		}
		message.AddRejectPhrase()
		if packet, err := message.Marshal(); err == nil {
			recoded[i].Send = new(*d.Send)
			recoded[i].Send.Packet = packet
		}
	}
	return recoded
}
