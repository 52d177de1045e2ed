package sim

import (
	"fmt"
	"maps"
	"slices"

	"github.com/floorlog/floorlog/events"
)

// checkQueue demands that the floor goes by priority and then by arrival, that
// the positions told agree with that order, and that nobody waits at an idle floor.
func checkQueue(h *history) *finding {
	lines := map[events.CallID]*line{}
	return h.walk(func(e *entry, v *setup) error {
		if e.step == nil {
			return nil
		}
		l := lines[e.call]
		if l == nil {
			l = &line{history: h, setup: v, wasAsked: map[events.ParticipantID]rank{}}
			lines[e.call] = l
		}
		return l.step(e.step)
	})
}

// line is the requests that a controlling call has taken and not yet granted or refused.
type line struct {
	*history
	*setup
	waiting []claimant // in the order in which they must be served
	held    []claimant // implicit requests, while the call initialises

	// returning are revoked talkers who have declared an emergency, and ask when their burst ends.
	returning []claimant
	wasAsked  map[events.ParticipantID]rank // by each radio, before this step
}

type claimant struct {
	radio, via events.ParticipantID
	rank       rank
}

// rank is an effective priority, with 256 added for imminent peril and 512 for emergency.
type rank int

const (
	inPeril     rank = 256
	inEmergency rank = 512
)

// rankOf is the local policy of 4.1.1.4: what was asked for, as far as it was negotiated or authorised.
// An upgraded radio need not ask for its urgency. A group must, for each of its radios.
func rankOf(p *events.Participant, asked rank) (r rank) {
	if p.Role == events.Radio {
		asked = asked%inPeril + inEmergency
	}
	if p.MaxPriority != nil {
		r = min(asked%inPeril, rank(*p.MaxPriority))
	}
	return r + min(asked-asked%inPeril, urgency(p.Upgrade))
}

func urgency(t events.CallType) rank {
	switch t {
	case events.Emergency:
		return inEmergency
	case events.ImminentPeril:
		return inPeril
	}
	return 0
}

func (r *reading) asks() rank {
	switch {
	case r.indicator&bitEmergency != 0:
		return inEmergency + rank(r.priority)
	case r.indicator&bitPeril != 0:
		return inPeril + rank(r.priority)
	}
	return rank(r.priority)
}

func find(list []claimant, radio events.ParticipantID) int {
	return slices.IndexFunc(list, func(c claimant) bool { return c.radio == radio })
}

func (l *line) drop(radio events.ParticipantID) {
	is := func(c claimant) bool { return c.radio == radio }
	l.waiting = slices.DeleteFunc(l.waiting, is)
	l.held = slices.DeleteFunc(l.held, is)
}

// arrive takes a request. A repeat keeps its place (6.3.5.4.4 step 4), and a pre-emptor often its priority too.
func (l *line) arrive(c claimant) {
	if i := find(l.waiting, c.radio); i >= 0 {
		was := l.waiting[i].rank
		if c.rank == was || c.rank.level() == was.level() && (c.rank >= inPeril && c.rank < was || l.holdsPlace(l.waiting[i])) {
			return
		}
	}
	l.drop(c.radio)
	// It goes behind its rank, and behind a pre-emptor of its level for which a talker has been revoked.
	at := 0
	for i, other := range l.waiting {
		if other.rank >= c.rank || other.rank.level() == c.rank.level() && l.holdsPlace(other) {
			at = i + 1
		}
	}
	l.waiting = slices.Insert(l.waiting, at, c)
}

// holdsPlace reports whether a pre-emptor cannot queue, or was logged as waiting on the implicit request of its upgrade.
func (l *line) holdsPlace(c claimant) bool {
	mayQueue := l.joined(c.radio).Queueing && l.config.Mode != events.CutIn
	declared := slices.ContainsFunc(l.before.Queue, func(r events.Request) bool { return r.Declared && l.radioOfParty(r.Party) == c.radio })
	return c.rank.level() > events.Ordinary && (declared || !mayQueue)
}

// talker returns a radio's grant on a floor, or nil.
func (l *line) talker(floor *events.Floor, radio events.ParticipantID) *events.Talker {
	i := slices.IndexFunc(floor.Talkers, func(t events.Talker) bool { return l.radioOfParty(t.Party) == radio })
	if i < 0 {
		return nil
	}
	return &floor.Talkers[i]
}

func (l *line) talks(radio events.ParticipantID) bool { return l.talker(l.before, radio) != nil }

// declare notes that a talker asks at a new urgency. That is a request only if it is being revoked.
func (l *line) declare(radio events.ParticipantID) {
	if t := l.talker(l.before, radio); t.Revoked != 0 && find(l.returning, radio) < 0 {
		l.returning = append(l.returning, claimant{radio, t.Party.Participant, rank(t.Rank.Priority)})
	}
}

// takeReturning takes the requests of those whose revoked burst has just ended.
func (l *line) takeReturning() {
	l.returning = slices.DeleteFunc(l.returning, func(c claimant) bool {
		if t := l.talker(l.floor, c.radio); t != nil && t.Revoked != 0 {
			return false
		}
		if p := l.member(c.via); p != nil {
			c.rank = rankOf(p, l.asked[c.radio]/inPeril*inPeril+c.rank)
			l.arrive(c)
		}
		return true
	})
}

func (l *line) step(s *logged) error {
	// Who talks is for checkTalkers to judge, and is taken from the log here.
	floor := l.floor
	var err error
	switch {
	case !l.controls:
		l.waiting = nil
		l.held = nil
		l.returning = nil
	case s.Event.Split != nil:
		l.inherit(floor)
	default:
		l.cause(s)
		l.takeReturning()
		err = l.answers(s, floor)
	}
	maps.Copy(l.wasAsked, l.asked)
	if err == nil && len(l.waiting) > 0 && len(l.floor.Talkers) == 0 && !l.initialising {
		return fmt.Errorf("%s waits at an idle floor", l.waiting[0].radio)
	}
	return err
}

// inherit starts from the passive queue, which the wire does not show.
func (l *line) inherit(floor *events.Floor) {
	for _, r := range floor.Queue {
		level := max(0, rank(r.Rank.Level)-rank(events.Preemptive))
		l.arrive(claimant{l.radioOfParty(r.Party), r.Party.Participant, level*inPeril + rank(r.Rank.Priority)})
	}
}

func (l *line) cause(s *logged) {
	e := &s.Event
	heeded := !slices.ContainsFunc(s.Decisions, func(d events.Decision) bool { return d.Discard })
	switch r, radio, ok := l.received(s); {
	case ok && r.kind == release:
		l.drop(radio)
	case ok && r.kind == request && heeded && !l.talks(radio):
		l.arrive(claimant{radio, e.Message.From, rankOf(l.member(e.Message.From), r.asks())})
	case ok && r.kind == request && l.talks(radio) && radio != e.Message.From && r.asks()/inPeril > l.wasAsked[radio]/inPeril:
		l.declare(radio)
	case e.Left != nil, e.Released != nil:
		l.waiting = slices.DeleteFunc(l.waiting, func(c claimant) bool { return l.member(c.via) == nil })
	case e.Joined != nil && e.Joined.Participant.ImplicitRequest:
		// It is queued just below pre-emption (6.3.5.2.2), if the radio is told so.
		p := &e.Joined.Participant
		c := claimant{p.ID, p.ID, rankOf(p, preemptPriority-1)}
		l.held = append(l.held, c)
		if i := l.floor.Place(events.Party{Participant: p.ID}); i >= 0 && !p.Queueing {
			l.arrive(c) // it joined upgraded, and waits for a revoke
		}
	case e.Updated != nil, e.Retyped != nil:
		l.rerank()
		if u := e.Updated; u != nil && u.ImplicitRequest {
			l.upgrade(&u.Participant)
		}
	}
}

func (l *line) upgrade(p *events.Participant) {
	c := claimant{p.ID, p.ID, rankOf(p, inEmergency+preemptPriority)}
	if l.talks(p.ID) {
		l.declare(p.ID)
		return
	}
	if l.initialising {
		l.drop(p.ID)
		l.held = append(l.held, c)
		return
	}
	l.arrive(c)
}

// rerank sends an upgraded or downgraded request to the back of its new rank.
func (l *line) rerank() {
	for _, c := range slices.Clone(l.waiting) {
		c.rank = rankOf(l.member(c.via), l.asked[c.radio]/inPeril*inPeril+c.rank%inPeril)
		l.arrive(c)
	}
	for i, c := range l.held {
		if p := l.member(c.via); p != nil {
			l.held[i].rank = rankOf(p, c.rank)
		}
	}
}

func (l *line) answers(s *logged, floor *events.Floor) error {
	told := map[events.ParticipantID]reading{}
	for i := range s.sent {
		d := &s.sent[i]
		r := d.reading()
		radio := l.radioOf(d.peer, r)
		switch {
		case r.kind == granted:
			if err := l.judgeGrant(radio, floor); err != nil {
				return err
			}
			l.drop(radio)
		case r.kind == deny, r.kind == queuedRequests && r.purpose == 2:
			l.drop(radio)
		case r.kind == positionInfo:
			if i := find(l.held, radio); i >= 0 && r.position != notQueued {
				l.arrive(l.held[i])
			}
			told[radio] = *r
		}
	}
	for i, c := range l.waiting {
		r, ok := told[c.radio]
		if want := i + 1; ok && (int(r.position) != want || rank(r.priority) != c.rank%inPeril) {
			return fmt.Errorf("%s is number %d at priority %d, and was told %d at %d", c.radio, want, c.rank%inPeril, r.position, r.priority)
		}
	}
	return nil
}

// judgeGrant lets a request pass others only to talk beside somebody, where they may not (6.3.4.4.7a).
func (l *line) judgeGrant(radio events.ParticipantID, floor *events.Floor) error {
	i := find(l.waiting, radio)
	if i < 0 || l.config.Mode == events.CutIn && len(l.before.Talkers) > 0 {
		return nil // in audio cut-in the latest request wins
	}
	beside := len(floor.Talkers) > 0 && l.radioOfParty(floor.Talkers[0].Party) != radio
	for _, c := range l.waiting[:i] {
		if !beside || l.mayTalkBeside(l.config, c.radio, c.via) {
			return fmt.Errorf("%s (rank %d) was granted ahead of %s (rank %d)", radio, l.waiting[i].rank, c.radio, c.rank)
		}
	}
	return nil
}

// mayTalkBeside cannot hold for a private radio of another group, whose name never arrives.
func (h *history) mayTalkBeside(config *events.Call, radio, via events.ParticipantID) bool {
	p := h.joined(radio)
	return len(config.AllowedTalkers) == 0 || slices.Contains(config.AllowedTalkers, p.User) && (via == radio || !p.Privacy)
}
