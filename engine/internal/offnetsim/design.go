package offnetsim

import (
	"time"

	"github.com/floorlog/floorlog/engine/offnetwork"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/engine/splitrole"
	"github.com/floorlog/floorlog/events/mcpt"
)

// Design is one of the two ways to arbitrate off the network.
type Design string

// The designs.
const (
	Standard   Design = "standard"
	SplitRoles Design = "split-roles"
)

// Designs lists them.
var Designs = []Design{Standard, SplitRoles}

type machine interface {
	Step(time.Time, participant.Input) []participant.Output
	Status() participant.Status
}

// identity is one life of a radio: after a restart the user is the same, but not the SSRC.
type identity struct {
	name string
	user mcpt.URI
	ssrc mcpt.SSRC
}

func (s *scenario) newMachine(id identity) machine {
	if s.design == SplitRoles {
		timers := splitrole.Timers{T206: s.warning, T207: s.warning / 4, T20: s.inactivity}
		return splitrole.New(splitrole.Config{User: id.user, SSRC: id.ssrc, Group: s.group, Timers: timers})
	}
	timers := offnetwork.Timers{T206: s.warning, T207: s.warning / 4, T230: s.inactivity}
	return offnetwork.New(offnetwork.Config{User: id.user, SSRC: id.ssrc, Group: s.group, Timers: timers})
}
