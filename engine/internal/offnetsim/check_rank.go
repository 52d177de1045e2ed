package offnetsim

import (
	"cmp"
	"slices"
	"time"

	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events/mcpt"
)

// MaxOutranked is the longest that a calm network may leave the floor with a talker, or
// a grantee, whom a request pre-empts. Like MaxAnswer, it counts from the group's latest press.
const MaxOutranked = 300 * ms

// contender is what checkRank knows of one radio.
type contender struct {
	belief

	open    bool // the user has pressed, and has not been refused, been stopped or let go
	rank    rank // of that request
	highest rank // of any press since the button was last up, which the radio may still go by
	pressed time.Duration
	closed  time.Duration // when the request stopped being open
	refused bool          // that was not the user's doing

	outranking time.Duration // since when it has pre-empted all who hold the floor; zero if it does not
	owed       time.Duration // when somebody was displaced for it; zero if it has had the floor since

	grant *mcpt.Message // the last that it sent
	since time.Duration // when it got the floor, or first granted it to that grantee
}

// rankCheck follows every radio through a history.
type rankCheck struct {
	*history
	all         []contender
	latestPress time.Duration
	holders     []rank
	held        map[rank]time.Duration // when each rank last held the floor, or was granted it
	unannounced bool                   // one of them got the floor during the faults, so others may not know of it
}

// checkRank demands, once the network is calm, that whoever holds the floor soon gives way to
// a request that pre-empts it, that no such request is refused, and that nobody is displaced in vain.
func checkRank(h *history, tally *Tally) *finding {
	if h.scenario.call.Type&mcpt.BroadcastCall != 0 {
		return nil // nothing pre-empts a broadcast, which checkButton sees to
	}
	c := rankCheck{history: h, all: make([]contender, len(h.radios)), held: map[rank]time.Duration{}}
	for i := range h.transitions {
		s := &h.transitions[i]
		if s.kind == participant.Media && !s.eventful() {
			continue
		}
		for _, holder := range c.holders {
			c.held[holder] = s.at
		}
		if f := cmp.Or(c.outranked(s.at, tally), c.wronglyRefused(s), c.displacedInVain(s, tally)); f != nil {
			return f
		}
		c.follow(s)
		c.compare(s.at)
	}
	return nil
}

// follow brings a radio's request up to date.
func (c *rankCheck) follow(s *transition) {
	me := &c.all[s.radio]
	if s.presses() {
		asked := c.rankOf(s)
		if !me.open && !me.refused {
			me.highest = asked
		}
		if !me.open || asked.above(me.rank) {
			me.rank = asked
			me.highest = higher(me.highest, asked)
			me.pressed = s.at
			me.outranking = 0
			c.latestPress = s.at
		}
		me.open = true
		me.refused = false
	}
	if granted := s.granted(); granted != nil {
		if !me.handsOver() || me.grant.User != granted.User {
			me.since = s.at
		}
		me.grant = granted
		c.held[rankIn(granted)] = s.at
	}
	if s.holds() && !me.holds() {
		me.since = s.at
	}
	me.belief = s.belief
	if me.holds() {
		me.owed = 0
	}
	stopped := s.tells(refusals...) || s.tells(participant.FloorRevoked)
	if stopped || s.kind == participant.Release || s.kind == vanishes {
		if me.open {
			me.closed = s.at
		}
		me.open = false
		me.owed = 0
		me.refused = stopped
	}
}

// compare ranks every open request against all who hold the floor or have been granted it.
func (c *rankCheck) compare(now time.Duration) {
	c.holders = c.holders[:0]
	c.unannounced = false
	for i := range c.all {
		switch r := &c.all[i]; {
		case r.holds():
			c.holders = append(c.holders, r.highest)
			c.unannounced = c.unannounced || r.since < c.calm
		case r.handsOver():
			c.holders = append(c.holders, c.rankOfGrantee(r.grant))
			c.unannounced = c.unannounced || r.since < c.calm
		}
	}
	for i := range c.all {
		r := &c.all[i]
		switch {
		case c.matches(r.rank) || !r.open || len(c.holders) == 0 || c.unannounced && r.pressed < c.calm:
			r.outranking = 0
		case r.outranking == 0:
			r.outranking = now
		}
	}
}

// matches reports whether somebody holds the floor whom a request of that rank does not pre-empt.
func (c *rankCheck) matches(request rank) bool {
	return slices.ContainsFunc(c.holders, func(holder rank) bool { return !request.preempts(holder) })
}

// rankOfGrantee is the rank that the grantee pressed with. Where a withdrawal may
// have been lost, the grantor can hold a higher request from before, and goes by that.
func (c *rankCheck) rankOfGrantee(granted *mcpt.Message) rank {
	pressed := c.all[c.radioWith(granted.AudioSSRC.Value)].highest
	if c.scenario.faultless() {
		return pressed
	}
	return higher(pressed, rankIn(granted))
}

func rankIn(granted *mcpt.Message) rank {
	return rank{urgencyOf(granted.Indicator.Value), granted.Priority.Value}
}

func (c *rankCheck) outranked(now time.Duration, tally *Tally) *finding {
	for i := range c.all {
		r := &c.all[i]
		if r.outranking == 0 {
			continue
		}
		wait := now - max(r.outranking, c.calm)
		if now-max(r.outranking, c.calm, c.latestPress) > MaxOutranked {
			return found(now, "%s at %v has waited %s of calm behind %v", c.name(i), r.rank, wait, c.holders)
		}
		tally.LongestOutranked = max(tally.LongestOutranked, wait)
	}
	return nil
}

// wronglyRefused lets a request of any rank above the lowest be refused only for a full queue,
// or for a holder whom it does not pre-empt. Where there is a queue, an urgent one must join it.
func (c *rankCheck) wronglyRefused(s *transition) *finding {
	if !s.tells(participant.FloorDenied, participant.RequestTimedOut, participant.QueueTimedOut) {
		return nil
	}
	me := c.all[s.radio]
	if s.presses() {
		me = contender{open: true, rank: c.rankOf(s), pressed: s.at}
	}
	if !me.open || me.pressed < c.calm || me.rank == (rank{}) {
		return nil
	}
	if c.unannounced && len(c.holders) > 1 {
		return nil // each side of a partition still has an arbitrator, and either may answer
	}
	var excused, overtaken bool
	for holder, until := range c.held {
		excused = excused || until >= me.pressed-maxLatency && !me.rank.preempts(holder)
		overtaken = overtaken || until >= me.owed && holder.above(me.rank)
	}
	full := mcpt.Is(s.denied, mcpt.DenyQueueFull)
	switch {
	case me.owed != 0 && !overtaken:
		return found(s.at, "%s is refused after another was displaced for it", c.name(s.radio))
	case !excused && (!full || len(c.holders) > 0):
		return found(s.at, "%s at %v is refused, though it pre-empts %v", c.name(s.radio), me.rank, c.holders)
	case !full && me.rank.urgency > 0 && c.scenario.group.Queueing:
		return found(s.at, "%s at %v is refused, though the queue is not full", c.name(s.radio), me.rank)
	}
	return nil
}

// displacedInVain demands that a Request which takes the floor from a talker or a grantee still stands.
func (c *rankCheck) displacedInVain(s *transition, tally *Tally) *finding {
	me := &c.all[s.radio]
	granted := s.granted()
	if granted == nil || !s.receives(mcpt.Request) || granted.User != s.input.Message.User {
		return nil
	}
	switch {
	case me.talking:
	case me.offered:
		tally.note(granteeGivesWay)
	case me.handsOver() && me.grant.User != granted.User:
		tally.note(grantTakenBack)
	default:
		return nil
	}
	from := c.radioWith(s.input.Message.SSRC)
	asker := &c.all[from]
	switch {
	case asker.pressed < c.calm, asker.holds():
	case !c.scenario.faultless() && c.matches(asker.rank):
		// After a lost withdrawal the grantor may overrate its grantee, and deny what that gives way to.
	case asker.open:
		asker.owed = s.at
	case asker.closed < s.at-maxLatency:
		return found(s.at, "%s gives the floor to %s, whose request ended at %s", c.name(s.radio), c.name(from), asker.closed)
	}
	return nil
}
