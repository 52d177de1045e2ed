package sim

import (
	"fmt"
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
			l = &line{history: h, setup: v}
			lines[e.call] = l
		}
		return l.step(e.step)
	})
}

// line is the requests that a controlling call has taken and not yet granted or refused.
type line struct {
	*history
	*setup
	waiting []claimant   // in order of arrival
	held    []claimant   // implicit requests, while the call initialises
	floor   events.Floor // as last logged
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
func rankOf(p *events.Participant, asked rank) (r rank) {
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

// arrive takes a request. A repeat keeps its place (6.3.5.4.4 step 4).
func (l *line) arrive(c claimant) {
	if i := find(l.waiting, c.radio); i < 0 || l.waiting[i].rank != c.rank {
		l.drop(c.radio)
		l.waiting = append(l.waiting, c)
	}
}

// ahead returns those who must be served before the claimant at i.
func (l *line) ahead(i int) (list []claimant) {
	for j, c := range l.waiting {
		if c.rank > l.waiting[i].rank || c.rank == l.waiting[i].rank && j < i {
			list = append(list, c)
		}
	}
	return list
}

func (l *line) talks(radio events.ParticipantID) bool {
	return slices.ContainsFunc(l.floor.Talkers, func(t events.Talker) bool { return l.radioOfParty(t.Party) == radio })
}

func (l *line) step(s *logged) error {
	// Who talks is for checkTalkers to judge, and is taken from the log here.
	floor := s.floor(&l.floor)
	var err error
	switch {
	case !l.controls:
		l.waiting = nil
		l.held = nil
	case s.Event.Split != nil:
		l.inherit(floor)
	default:
		l.cause(s)
		err = l.answers(s, floor)
	}
	l.floor = *floor
	if err == nil && len(l.waiting) > 0 && len(l.floor.Talkers) == 0 && !l.initialising {
		return fmt.Errorf("%s waits at an idle floor", l.waiting[0].radio)
	}
	return err
}

// inherit starts from the passive queue, which the wire does not show.
func (l *line) inherit(floor *events.Floor) {
	for _, r := range floor.Queue {
		level := max(0, rank(r.Rank.Level)-rank(events.Preemptive))
		l.arrive(claimant{r.Party.Participant, r.Party.Participant, level*inPeril + rank(r.Rank.Priority)})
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
	case e.Left != nil, e.Released != nil:
		l.waiting = slices.DeleteFunc(l.waiting, func(c claimant) bool { return l.member(c.via) == nil })
	case e.Joined != nil && e.Joined.Participant.ImplicitRequest:
		// It is queued just below pre-emption (6.3.5.2.2), if the radio is told so.
		p := &e.Joined.Participant
		l.held = append(l.held, claimant{p.ID, p.ID, rankOf(p, preemptPriority-1)})
	case e.Updated != nil, e.Retyped != nil:
		l.rerank()
		if u := e.Updated; u != nil && u.ImplicitRequest && !l.talks(u.Participant.ID) {
			l.upgrade(&u.Participant)
		}
	}
}

func (l *line) upgrade(p *events.Participant) {
	c := claimant{p.ID, p.ID, rankOf(p, inEmergency+preemptPriority)}
	if l.initialising {
		l.drop(p.ID)
		l.held = append(l.held, c)
		return
	}
	l.arrive(c)
}

// rerank sends a downgraded request to the back of its new rank.
func (l *line) rerank() {
	inOrder := slices.Clone(l.waiting)
	slices.SortStableFunc(inOrder, func(a, b claimant) int { return int(b.rank - a.rank) })
	for _, c := range inOrder {
		c.rank = rankOf(l.member(c.via), c.rank)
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
	for _, d := range s.sent {
		r, _ := read(d.packet)
		radio := l.radioOf(d.peer, &r)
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
			told[radio] = r
		}
	}
	for i, c := range l.waiting {
		r, ok := told[c.radio]
		if want := len(l.ahead(i)) + 1; ok && (int(r.position) != want || rank(r.priority) != c.rank%inPeril) {
			return fmt.Errorf("%s is number %d at priority %d, and was told %d at %d", c.radio, want, c.rank%inPeril, r.position, r.priority)
		}
	}
	return nil
}

// judgeGrant lets a request pass others only to talk beside somebody, where they may not (6.3.4.4.7a).
func (l *line) judgeGrant(radio events.ParticipantID, floor *events.Floor) error {
	i := find(l.waiting, radio)
	if i < 0 {
		return nil
	}
	beside := len(floor.Talkers) > 0 && l.radioOfParty(floor.Talkers[0].Party) != radio
	for _, c := range l.ahead(i) {
		if !beside || l.mayTalkBeside(c) {
			return fmt.Errorf("%s (rank %d) was granted ahead of %s (rank %d)", radio, l.waiting[i].rank, c.radio, c.rank)
		}
	}
	return nil
}

// mayTalkBeside cannot hold for a private radio of another group, whose name never arrives.
func (l *line) mayTalkBeside(c claimant) bool {
	p := l.radios[slices.IndexFunc(l.radios, func(p events.Participant) bool { return p.ID == c.radio })]
	allowed := l.config.AllowedTalkers
	return len(allowed) == 0 || slices.Contains(allowed, p.User) && (c.via == c.radio || !p.Privacy)
}
