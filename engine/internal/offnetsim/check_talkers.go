package offnetsim

import (
	"slices"
	"time"

	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events/mcpt"
)

const (
	// MaxOverlap is the longest that two radios may both talk on a calm network.
	MaxOverlap = 300 * ms

	// MaxDeafness is the longest that a lone talker may go unplayed on one.
	MaxDeafness = 300 * ms
)

// spell is a period during which the same radios have the floor.
type spell struct {
	from, to time.Duration
	talkers  []int
}

func (h *history) spells() []spell {
	spells := []spell{{to: h.ended}}
	for i := range h.transitions {
		s := &h.transitions[i]
		last := &spells[len(spells)-1]
		if s.talking == slices.Contains(last.talkers, s.radio) {
			continue
		}
		talkers := slices.DeleteFunc(slices.Clone(last.talkers), func(r int) bool { return r == s.radio })
		if s.talking {
			talkers = append(talkers, s.radio)
		}
		last.to = s.at
		spells = append(spells, spell{from: s.at, to: h.ended, talkers: talkers})
	}
	return spells
}

// checkTalkers demands that overlaps end soon once the network is calm, and never begin if it always was.
func checkTalkers(h *history, tally *Tally) *finding {
	var since time.Duration
	for _, s := range h.spells() {
		if len(s.talkers) < 2 {
			since = s.to
			continue
		}
		a := h.name(s.talkers[0])
		b := h.name(s.talkers[1])
		if h.scenario.faultless() {
			return found(s.from, "%s and %s both talk, though nothing was lost", a, b)
		}
		length := s.to - max(since, h.calm)
		if length > MaxOverlap {
			return found(s.to, "%s and %s both talk for %s of calm", a, b, length)
		}
		tally.LongestOverlap = max(tally.LongestOverlap, length)
		tally.note(twoTalkers)
	}
	return checkButton(h)
}

// checkButton demands that a radio sends voice only with the floor, and has that only with its button down.
func checkButton(h *history) *finding {
	down := make([]bool, len(h.radios))
	for i := range h.transitions {
		s := &h.transitions[i]
		if s.presses() {
			down[s.radio] = true
		} else if s.kind == participant.Release || s.kind == participant.KeepPlace && len(s.outputs) == 0 {
			down[s.radio] = false
		}
		switch {
		case s.talking && !down[s.radio]:
			return found(s.at, "%s talks with its button up", h.name(s.radio))
		case s.kind == participant.Speak && s.talking != s.gives(participant.Forward):
			return found(s.at, "%s's voice disagrees with its status", h.name(s.radio))
		case s.talking && h.scenario.call.Type&mcpt.BroadcastCall != 0 && s.radio != 0:
			return found(s.at, "%s talks in another's broadcast", h.name(s.radio))
		}
	}
	return nil
}

// checkHearing demands that on a calm network everybody soon plays a lone talker.
func checkHearing(h *history, _ *Tally) *finding {
	spells := h.spells()
	for i := range h.transitions {
		s := &h.transitions[i]
		for len(spells) > 1 && spells[0].to < s.at {
			spells = spells[1:]
		}
		now := spells[0]
		if s.kind != participant.Media || len(now.talkers) != 1 || h.radios[now.talkers[0]].ssrc != s.source {
			continue
		}
		if length := s.at - max(now.from, h.calm); length > MaxDeafness && !s.gives(participant.Render) {
			return found(s.at, "%s does not play %s, who has talked alone for %s", h.name(s.radio), h.name(now.talkers[0]), length)
		}
	}
	return nil
}
