package offnetsim

import (
	"time"

	"github.com/floorlog/floorlog/engine/internal/virtual"
	"github.com/floorlog/floorlog/engine/offnetwork"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/engine/splitrole"
	"github.com/floorlog/floorlog/events/mcpt"
)

// person is the user of a radio, who acts on its notices alone.
type person struct {
	wants   bool // has pressed, and not yet finished or given up
	plan    int  // counts changes of plan, so that an old one is dropped
	aware   bool // has already reacted to being queued
	refused bool // has been told that the press or the burst is over
}

// busy reports whether the user wants the floor, or the radio is still serving a queue.
func (r *radio) busy() bool {
	return !r.gone && (r.wants || r.handsOver() || r.state == splitrole.ServerReleasing)
}

// later does something unless the plan has changed by then.
func (r *radio) later(least, most time.Duration, do func()) {
	plan := r.plan
	r.After(r.Between(least, most), func() {
		if r.plan == plan {
			do()
		}
	})
}

func (r *radio) input(kind participant.InputKind) func() {
	return func() { r.step(participant.Input{Kind: kind}) }
}

func (r *radio) press() {
	if r.wants || !r.pressing {
		return
	}
	var request participant.Request
	if r.scenario.ranked {
		request.Priority = virtual.Pick[mcpt.Priority](r.dice, 0, 0, 0, 1, 5, 200, 255)
		if r.Percent(12) {
			request.Type = virtual.Pick(r.dice, mcpt.EmergencyCall, mcpt.ImminentPerilCall)
		}
	}
	r.pressWith(request)
	if !r.scenario.steady && r.Percent(10) {
		r.later(0, 150*ms, r.letGo)
	}
}

// raiseAlarm presses for an emergency or an imminent peril. If the user is
// already asking, waiting or talking, that upgrades the request.
func (r *radio) raiseAlarm() {
	if !r.pressing {
		return
	}
	request := participant.Request{
		Type:     virtual.Pick(r.dice, mcpt.EmergencyCall, mcpt.EmergencyCall, mcpt.ImminentPerilCall),
		Priority: virtual.Pick[mcpt.Priority](r.dice, 0, 0, 5),
	}
	if r.wants && !r.refused {
		r.step(participant.Input{Kind: participant.Press, Request: request})
		return
	}
	r.pressWith(request)
	if r.Percent(15) {
		r.later(0, 150*ms, r.letGo)
	}
}

func (r *radio) pressWith(request participant.Request) {
	r.plan++
	r.wants = true
	r.aware = false
	r.refused = false
	r.step(participant.Input{Kind: participant.Press, Request: request})
}

func (r *radio) letGo() {
	r.plan++
	r.wants = false
	r.step(participant.Input{Kind: participant.Release})
	if !r.scenario.steady && r.Percent(10) {
		r.later(0, 150*ms, r.press)
	}
}

func (r *radio) beginTalking() {
	r.refused = false
	r.plan++
	switch {
	case !r.wants:
		// checkTalkers reports a burst that nobody asked for.
	case r.scenario.steady:
		r.later(time.Second, 3*time.Second, r.letGo)
	case r.pressing:
		r.later(0, virtual.Pick(r.dice, 50*ms, time.Second, time.Second, 4*time.Second), r.letGo)
	default:
		r.later(200*ms, 300*ms, r.letGo)
	}
}

func (r *radio) told(notice participant.Notice) {
	if !r.wants {
		return
	}
	switch notice {
	case participant.FloorDenied, participant.FloorLost, participant.FloorRevoked,
		participant.RequestTimedOut, participant.QueueTimedOut:
		r.plan++
		r.refused = true
		if r.scenario.stubborn {
			r.later(time.Second, 2*time.Second, r.letGo)
		} else {
			r.later(50*ms, 300*ms, r.letGo)
		}
	case participant.RequestQueued:
		r.waitInQueue()
	case participant.FloorGranted:
		if r.offered {
			r.considerOffer()
		}
	}
}

func (r *radio) waitInQueue() {
	if r.aware || r.scenario.steady {
		return
	}
	r.aware = true
	if r.Percent(30) {
		r.later(0, 300*ms, r.input(participant.KeepPlace))
	}
	if r.Percent(20) {
		r.later(0, 2*time.Second, r.input(participant.RequestPosition))
	}
	if r.Percent(15) {
		r.later(0, 2*time.Second, r.letGo)
	}
	if r.absent < r.scenario.absences && r.Percent(50) {
		r.later(0, 300*ms, r.goOutOfRange)
	}
}

// goOutOfRange leaves the call without a word, if the radio is still only waiting.
func (r *radio) goOutOfRange() {
	waiting := r.state == offnetwork.Queued || r.state == splitrole.RequestQueued
	if waiting && !r.offered && !r.gone {
		r.absent++
		r.switchOff()
	}
}

// considerOffer accepts, perhaps at the last moment, or declines, or lets the grant lapse.
func (r *radio) considerOffer() {
	r.plan++
	switch choice := r.IntN(10); {
	case choice < 6:
		r.later(0, time.Second, r.input(participant.Press))
	case choice < 7:
		r.later(2900*ms, 2999*ms, r.input(participant.Press))
	case choice < 8:
		r.later(0, time.Second, r.letGo)
	}
}
