package scene

import (
	"math/rand/v2"
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// Random plays a busy call, in a mode and with settings that the seed picks. Its timers fire late, as real ones do.
func Random(seed uint64) *Call {
	dice := rand.New(rand.NewPCG(seed, 24380))
	c := New(func(config *events.Call) {
		config.Mode = []events.Mode{events.Single, events.MultiTalker, events.Dual, events.CutIn}[seed%4]
		config.QueueLimit = uint8(dice.IntN(4))
		config.Timers.T2 = events.Duration(5 * time.Second)
		config.Timers.T12 = events.Duration(3 * time.Second)
		config.Timers.T3 = events.Duration(dice.IntN(3)) * events.Duration(time.Second)
	})
	c.Late = events.Duration(dice.IntN(50)) * events.Duration(time.Millisecond)
	for range 80 {
		c.act(dice, []string{"ann", "ben", "cy", "di", "ed"}[dice.IntN(5)])
		c.Wait(time.Duration(1+dice.IntN(900)) * time.Millisecond)
	}
	if dice.IntN(2) == 0 {
		c.End()
	}
	return c
}

func (c *Call) act(dice *rand.Rand, name string) {
	switch roll := dice.IntN(100); {
	case c.State.Roster.Find(events.ParticipantID(name)) == nil:
		c.Join(name, func(p *events.Participant) {
			p.Queueing = roll%3 > 0
			p.ImplicitRequest = roll%5 == 0
			p.ReceiveOnly = roll%17 == 0
			p.Type = "dispatcher"
		})
	case roll < 40:
		c.Request(name, []mcpt.Priority{0, 5, 5, 200, 250}[dice.IntN(5)])
	case roll < 60:
		c.Release(name)
	case roll < 70:
		c.Speak(name)
	case roll < 85 && len(c.State.Floor.Talkers) > 0:
		c.Speak(string(c.State.Floor.Talkers[0].Party.Participant))
	case roll < 92:
		c.Hush(name)
	case roll < 94:
		c.Upgrade(name)
	case roll < 96:
		c.Send(name, mcpt.Message{Type: mcpt.QueuedRequests, Purpose: mcpt.Some(mcpt.PurposeCancel)})
	case roll < 98:
		c.Leave(name)
	default:
		c.Resume()
	}
}
