package offnetsim

import (
	"fmt"
	"time"

	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events/mcpt"
)

// rank is a request's type and priority by 7.2.1.2, worked out apart from the machines.
type rank struct {
	urgency  int // 2 for an emergency
	priority mcpt.Priority
}

func (h *history) rankOf(s *transition) rank {
	group := h.scenario.group
	request := s.input.Request
	r := rank{urgencyOf(request.Type | h.scenario.call.Type), request.Priority}
	if limit, capped := group.UserPriority[h.radios[s.radio].user]; capped {
		r.priority = min(r.priority, limit)
	}
	if group.NumLevelHierarchy.Present {
		r.priority = min(r.priority, group.NumLevelHierarchy.Value)
	}
	return r
}

func urgencyOf(bits mcpt.Indicator) int {
	switch {
	case bits&mcpt.EmergencyCall != 0:
		return 2
	case bits&mcpt.ImminentPerilCall != 0:
		return 1
	}
	return 0
}

func (r rank) above(other rank) bool {
	return r.urgency > other.urgency || r.urgency == other.urgency && r.priority > other.priority
}

func higher(a, b rank) rank {
	if b.above(a) {
		return b
	}
	return a
}

func (r rank) preempts(talker rank) bool {
	return r.urgency > talker.urgency || r.urgency == talker.urgency && r.urgency < 2 && r.priority > talker.priority
}

// requestState is what checkOrder knows of one radio's request.
type requestState struct {
	rank     rank
	open     bool
	talking  bool
	upgraded time.Duration // when a press last raised its rank
	released time.Duration // when the last request ended
	queued   time.Duration // since when; zero if not

	placedItself bool // as a grantor
	placedLate   bool // by a grantor, in a queue that it had handed over
	handsOver    bool
	handedOver   time.Duration // when it last was a grantor
}

// surelyQueued is false for a place that was learnt within a round trip of letting go,
// since that may be the answer to the previous press.
func (s requestState) surelyQueued() bool { return s.queued > s.released+2*maxLatency }

// queuedBy is when the radio would have learnt its place from the talker. A grantor
// learns it sooner, from itself, while its Request is still on the way to the grantee.
func (s requestState) queuedBy() time.Duration {
	if s.placedItself {
		return s.queued + 2*maxLatency
	}
	return s.queued
}

func (s requestState) grantorSince(t time.Duration) bool { return s.handsOver || s.handedOver >= t }

// checkOrder demands, where nothing went wrong, that a talker gives way to
// exactly the requests that pre-empt it, that a queued request is never refused,
// that a grant stands until it lapses, and that equals leave the queue in the order they joined it.
func checkOrder(h *history, _ *Tally) *finding {
	if !h.scenario.faultless() {
		return nil
	}
	all := make([]requestState, len(h.radios))
	for i := range h.transitions {
		s := &h.transitions[i]
		me := &all[s.radio]
		switch {
		case s.presses() && !me.open:
			me.rank = h.rankOf(s)
			me.open = true
		case s.presses() && h.rankOf(s).above(me.rank):
			me.rank = h.rankOf(s)
			me.upgraded = s.at
		}
		if text := h.misorder(s, all); text != "" {
			return found(s.at, "%s %s", h.name(s.radio), text)
		}
		me.talking = s.talking
		if me.handsOver {
			me.handedOver = s.at
		}
		me.handsOver = s.handsOver()
		switch {
		case s.kind == participant.Release, s.kind == vanishes, s.tells(refusals...), s.tells(participant.FloorRevoked):
			me.open = false
			me.queued = 0
			me.released = s.at
		case s.tells(participant.FloorGranted):
			me.queued = 0
		case s.tells(participant.RequestQueued) && me.queued == 0:
			me.queued = s.at
			me.placedItself = s.handsOver() && s.kind != participant.Receive
			me.placedLate = me.placedItself || s.receives(mcpt.PositionInfo) && all[h.radioWith(s.input.Message.SSRC)].grantorSince(s.at-maxLatency)
		}
	}
	return nil
}

func (h *history) misorder(s *transition, all []requestState) string {
	me := all[s.radio]
	if me.talking && s.kind == participant.Receive && s.input.Message.Type == mcpt.Request {
		// A user who has pressed again since may have another rank by now.
		from := h.radioWith(s.input.Message.SSRC)
		if o := all[from]; from != s.radio && o.released < s.at-maxLatency && o.upgraded < s.at-maxLatency && o.rank.preempts(me.rank) == s.talking {
			return fmt.Sprintf("at %v answers %s at %v wrongly", me.rank, h.name(from), o.rank)
		}
	}
	// A grantee who has only just begun to talk may have filled the queue without its grantor's knowing.
	// The requester learns that within two round trips.
	overruled := me.placedLate && s.at < me.queued+4*maxLatency && mcpt.Is(s.denied, mcpt.DenyQueueFull)
	if me.surelyQueued() && s.tells(refusals...) && !overruled {
		return "is refused after being queued"
	}
	if s.tells(participant.FloorLost) && s.kind != participant.Expire {
		return "loses a floor that it was granted"
	}
	if me.queued == 0 || !s.tells(participant.FloorGranted) || h.scenario.ranked {
		return ""
	}
	for other, o := range all {
		if o.surelyQueued() && o.queuedBy() < me.queued-maxLatency {
			return "is served before " + h.name(other)
		}
	}
	return ""
}
