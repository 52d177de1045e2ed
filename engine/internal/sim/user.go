package sim

import (
	"github.com/floorlog/floorlog/engine/internal/virtual"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// voiceInterval is five times a real radio's. The machines see only the edges of a burst.
const voiceInterval = 100 * millisecond

// user is who holds a radio, and what is wrong with it.
type user struct {
	vice    vice
	pause   int // the longest time between two whims, in milliseconds
	urgency mcpt.Indicator
	burst   int // counts grants, so that what was planned for one does not touch the next

	setsNoBit       bool // its Requests never say that they are urgent
	askedForSilence bool
	shadowEnds      events.Time
}

// vice is how a radio misbehaves while the storm lasts.
type vice uint8

const (
	none     vice = iota
	babbles       // it sends voice without permission
	stubborn      // once it talks, it hears nothing that would stop it
	mute          // it takes the floor and sends no voice
	fades         // it drops out of coverage
)

func (r *radio) has(v vice) bool { return r.stormy && r.vice == v }

func (r *radio) outOfCoverage() bool { return r.has(fades) && r.clock.Now < r.shadowEnds }

func (r *radio) ignores(message *mcpt.Message) bool {
	return r.has(stubborn) && r.talking() && message.Type != mcpt.Granted
}

func (r *radio) talking() bool { return r.state == participant.HasPermission }
func (r *radio) atRest() bool  { return r.state == participant.HasNoPermission }

func (r *radio) do(kind participant.InputKind) { r.step(participant.Input{Kind: kind}) }

func (r *radio) wakeUser() {
	if r.dice.Percent(25) {
		r.vice = virtual.Pick(r.dice, babbles, stubborn, mute, fades)
	}
	r.pause = virtual.Pick(r.dice, 800, 2000, 4000)
	r.planWhim()
}

func (r *radio) planWhim() {
	r.during(r.dice.Millis(20, r.pause), func() {
		if !r.off {
			r.whim()
			r.planWhim()
		}
	})
}

func (r *radio) whim() {
	switch d := r.dice; {
	case r.has(babbles) && d.Percent(40):
		r.babble(1 + d.IntN(15))
	case r.has(fades) && d.Percent(40):
		r.shadowEnds = r.clock.Now.Add(d.Millis(200, 2500))
	case d.Percent(3), r.settings.Type != "" && d.Percent(25):
		r.cancelQueued()
	case d.Percent(6):
		r.askedForSilence = true
		r.do(virtual.Pick(d, participant.StopMedia, participant.ResumeMedia))
	case r.atRest(), r.state == participant.PendingRelease:
		r.press()
	case r.state == participant.Queued:
		r.do(virtual.Pick(d, participant.RequestPosition, participant.RequestPosition, participant.KeepPlace, participant.Press, participant.Release))
	case d.Percent(30):
		r.do(participant.Release)
	}
}

func (r *radio) press() {
	request := participant.Request{Priority: virtual.Pick(r.dice, r.priorities...), Type: r.urgency}
	if r.setsNoBit {
		request.Type = 0
	} else if r.dice.Percent(3) {
		request.Type = mcpt.EmergencyCall // which nobody has authorised
	}
	r.step(participant.Input{Kind: participant.Press, Request: request})
}

// noteUpgrade tells the radio how urgent signalling has made it.
func (r *radio) noteUpgrade() {
	switch r.settings.Upgrade {
	case events.Emergency:
		r.urgency = mcpt.EmergencyCall
	case events.ImminentPeril:
		r.urgency = mcpt.ImminentPerilCall
	}
}

// cancelQueued names no private user across a link, where the name would be the dispatcher's own word.
func (r *radio) cancelQueued() {
	var users []mcpt.URI
	if other := virtual.Pick(r.dice, r.radios...); r.dice.Percent(50) && (!other.settings.Privacy || r.server == r.main) && len(other.settings.User) < 250 {
		users = append(users, other.settings.User)
	}
	r.step(participant.Input{Kind: participant.CancelQueued, Users: users})
}

func (r *radio) babble(packets int) {
	if packets > 0 && !r.talking() {
		r.sendVoice(r.ssrc)
		r.during(voiceInterval, func() { r.babble(packets - 1) })
	}
}

// entered is the user's answer to a change of state.
func (r *radio) entered() {
	switch r.state {
	case participant.HasPermission:
		r.burst++
		length := r.dice.Millis(300, 500)
		if r.urgent {
			length += 2 * longestGap // so that an upgrade finds it still talking
		}
		if r.stormy {
			length = r.dice.Millis(0, virtual.Pick(r.dice, 600, 1500, 4000))
		}
		r.speak(r.burst, r.clock.Now.Add(length), 0)
	case participant.Releasing:
		// A broadcast is over, and the radio hangs up (6.2.4.6.4).
		r.clock.After(0, func() {
			r.server.whenUp(func() {
				if !r.gone {
					r.leave(r)
				}
			})
		})
	}
}

func (r *radio) speak(burst int, until events.Time, delay events.Duration) {
	r.clock.After(delay, func() {
		switch {
		case r.burst != burst || !r.talking():
		case r.clock.Now >= until:
			r.do(participant.Release)
		default:
			if !r.has(mute) {
				r.do(participant.Speak)
			}
			r.speak(burst, until, voiceInterval)
		}
	})
}
