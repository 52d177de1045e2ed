package offnetsim

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events/mcpt"
)

// MaxConfusion is the longest that a radio may be wrong, on a calm network, about who talks.
const MaxConfusion = 300 * ms

// checkViews demands that what each radio shows its user settles to what the arbitrator
// knows: who talks, who has been granted the floor, who waits where, and in the end that nobody does.
func checkViews(h *history, _ *Tally) *finding {
	return cmp.Or(checkTalkerShown(h), checkQueueShown(h), checkRestShown(h))
}

// checkTalkerShown looks at a radio whenever it hears one who has long talked alone.
func checkTalkerShown(h *history) *finding {
	spells := h.spells()
	for i := range h.transitions {
		s := &h.transitions[i]
		for len(spells) > 1 && spells[0].to < s.at {
			spells = spells[1:]
		}
		now := spells[0]
		if s.kind != participant.Media || len(now.talkers) != 1 || s.at-max(now.from, h.calm) <= MaxConfusion {
			continue
		}
		if talker := now.talkers[0]; !mcpt.Is(s.talker, h.radios[talker].ssrc) || s.offered {
			return found(s.at, "%s does not show that %s talks", h.name(s.radio), h.name(talker))
		}
	}
	return nil
}

// checkQueueShown looks at every radio when a grantor sends the same Granted for the
// fourth time, and nobody else has sent anything since the first.
func checkQueueShown(h *history) *finding {
	beliefs := make([]belief, len(h.radios))
	var last []byte
	var since time.Duration
	repeats := 0
	for i := range h.transitions {
		s := &h.transitions[i]
		beliefs[s.radio] = s.belief
		if len(s.packets) == 0 && !s.gives(participant.Forward) && s.kind != participant.Establish {
			continue
		}
		granted := s.granted()
		if granted == nil || s.kind != participant.Expire || !slices.Equal(s.packets[0], last) || since < h.calm {
			last = nil
			if granted != nil {
				last = s.packets[len(s.packets)-1]
			}
			since = s.at
			repeats = 0
			continue
		}
		repeats++
		if repeats < 3 || !h.scenario.faultless() && grantors(beliefs) > 1 {
			continue
		}
		for radio, b := range beliefs {
			if text := h.misshown(radio, b, granted); text != "" {
				return found(s.at, "%s %s", h.name(radio), text)
			}
		}
	}
	return nil
}

// grantors counts the radios that are handing over. Each side of a partition may have one, until somebody talks.
func grantors(beliefs []belief) (n int) {
	for _, b := range beliefs {
		if b.handsOver() {
			n++
		}
	}
	return n
}

func (h *history) misshown(radio int, b belief, granted *mcpt.Message) string {
	me := h.radios[radio]
	if b.state == "" || b.state == participant.StartStop || me.user == granted.User {
		return "" // it is switched off, has ended its session, or is the grantee
	}
	if b.talker != granted.AudioSSRC {
		return "does not show that the floor is granted to " + h.name(h.radioWith(granted.AudioSSRC.Value))
	}
	var place mcpt.Position
	for _, entry := range granted.Queue.Value {
		if entry.User == me.user {
			place = entry.Info.Position
		}
	}
	if b.position != place {
		return fmt.Sprintf("shows place %d in the queue, where it has %d", b.position, place)
	}
	return ""
}

// checkRestShown looks at every radio once the call has long been left alone.
func checkRestShown(h *history) *finding {
	beliefs := make([]belief, len(h.radios))
	for i := 0; i < len(h.transitions) && h.transitions[i].at < h.rested; i++ {
		beliefs[h.transitions[i].radio] = h.transitions[i].belief
	}
	for radio, b := range beliefs {
		if b.talker.Present || b.position != 0 || b.holds() {
			return found(h.rested, "%s does not show that the floor is free", h.name(radio))
		}
	}
	return nil
}
