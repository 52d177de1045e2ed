package radio

import (
	"cmp"
	"slices"
	"time"

	"github.com/floorlog/floorlog/events"
)

// Not every packet of voice becomes an event. The machine decides whether the first
// packet of a stretch passes, and the same goes for those that follow, until the
// state or the talkers change. Before any other event, the machine is given the latest
// of those packets with its own time, which restarts the timers as all of them would
// have. So the machine sees exactly what the journal stores, and a replay agrees.
const (
	// pause is the silence that ends a stretch.
	pause = events.Duration(time.Second)

	// Voice that was refused may pass later, so the machine is asked again: after
	// firstRetry, then at doubling intervals, but not while another is being played.
	firstRetry   = events.Duration(40 * time.Millisecond)
	maxDoublings = 5
	beingPlayed  = events.Duration(100 * time.Millisecond)
)

// stretch is a run of packets from one source that all pass, or are all refused.
type stretch struct {
	events.Voice // More counts the packets held back
	passed       bool
	refusals     uint8
	asked        events.Time
	latest       events.Time
}

// passes reports whether a packet of voice may be played or sent.
func (r *Radio) passes(voice events.Voice) bool {
	now := r.now()
	same := func(s stretch) bool { return s.SSRC == voice.SSRC && s.Own == voice.Own }
	next := stretch{Voice: voice, asked: now, latest: now}
	if i := slices.IndexFunc(r.stretches, same); i >= 0 && now.Sub(r.stretches[i].latest) < pause {
		s := &r.stretches[i]
		if s.passed || now.Sub(s.asked) < firstRetry<<s.refusals || r.playing(now) {
			s.More++
			s.latest = now
			s.Source = voice.Source
			return s.passed
		}
		next.refusals = min(s.refusals+1, maxDoublings)
	}
	result := r.react(events.Event{Voice: &voice})
	next.passed = result.voice
	if result.sent {
		next.refusals = 0 // it drew an answer, which may need repeating
	}
	r.stretches = slices.DeleteFunc(r.stretches, same)
	if len(r.stretches) == maxStretches {
		r.stretches = slices.Delete(r.stretches, 0, 1)
	}
	r.stretches = append(r.stretches, next)
	return next.passed
}

func (r *Radio) playing(now events.Time) bool {
	return slices.ContainsFunc(r.stretches, func(s stretch) bool { return s.passed && !s.Own && now.Sub(s.latest) < beingPlayed })
}

// heldVoice takes the packets that were held back, as an event for each source, in order of time.
func (r *Radio) heldVoice() (held []events.Event) {
	for i := range r.stretches {
		if s := &r.stretches[i]; s.More > 0 {
			held = append(held, events.Event{At: s.latest, Voice: new(s.Voice)})
			s.More = 0
		}
	}
	slices.SortStableFunc(held, func(a, b events.Event) int { return cmp.Compare(a.At, b.At) })
	return held
}
