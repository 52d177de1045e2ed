package audit

import (
	"cmp"
	"slices"
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// hold is a party's permission to talk.
type hold struct {
	Burst
	party     *party
	priority  mcpt.Priority
	cause     mcpt.Cause // of its Revoke
	overrides bool       // it is now the second talker of dual floor
	wronged   bool

	asked     stamp       // the Request that led to it
	fresh     bool        // it is known to have begun at Start
	announced bool        // a Taken has named it
	granted   events.Time // its latest Granted
	limit     events.Duration

	endedBy *step
	lapsed  mcpt.Optional[events.Time] // when the server, too, took it to be over
}

func (j *judge) begin(p *party, m *mcpt.Message) *hold {
	st := j.now
	h := &hold{party: p, priority: m.Priority.Value, overrides: m.Has(mcpt.DualFloor), asked: p.asked, granted: st.at}
	h.Burst = Burst{Frame: st.frame, Start: st.at, Overriding: h.overrides, Inferred: m.Type != mcpt.Granted}
	j.dequeue(p, st.at, true)
	p.hold, p.holds, p.unpermitted, p.waitedAt = h, append(p.holds, h), false, 0
	if len(j.talkers) >= events.MaxTalkers {
		j.finish(j.talkers[0], st.at, Unseen)
	}
	j.talkers, j.bursts = append(j.talkers, h), append(j.bursts, h)
	j.informed, j.free = true, false
	if j.settings.Mode == events.MultiTalker && j.options.MaxTalkers == 0 {
		j.settings.MaxTalkers = max(j.settings.MaxTalkers, uint8(len(j.talkers)))
	}
	return h
}

// givesUp ends a burst on the talker's side, before the server has shown that it knows.
func (j *judge) givesUp(p *party, at events.Time, how Ending) {
	switch h := p.hold; {
	case h == nil || h.Ending != "":
	case h.wronged:
		j.finish(h, at, how)
	default:
		h.End, h.Ending = max(at, h.Start), how
	}
}

func (j *judge) finish(h *hold, at events.Time, how Ending) {
	if h.Ending == "" {
		h.End, h.Ending = max(at, h.Start), how
	}
	j.checkLength(h, at)
	h.lapsed, h.party.hold = mcpt.Some(max(at, j.now.at)), nil
	if h.wronged {
		h.lapsed.Value = at
	}
	is := func(other *hold) bool { return other == h }
	j.talkers, j.wronged = slices.DeleteFunc(j.talkers, is), slices.DeleteFunc(j.wronged, is)
	if how != Unseen {
		j.knows(h.party)
	}
}

// wrong falls in with a server that has dropped a talker for no cause.
func (j *judge) wrong(h *hold) {
	if len(j.wronged) >= events.MaxTalkers {
		j.finish(j.wronged[0], j.now.at, Unseen)
	}
	h.wronged = true
	j.talkers, j.wronged = slices.DeleteFunc(j.talkers, func(other *hold) bool { return other == h }), append(j.wronged, h)
}

// yields reports whether the talker or a Revoke has given cause to end a burst,
// or the capture knows too little of it to say.
func (h *hold) yields() bool {
	released := h.party.released
	return h.Ending != "" || h.Revoked != 0 || h.Inferred || h.party.lane.sent == 0 && h.party.leg() == nil ||
		released.frame >= h.asked.frame && released.frame != 0 && h.Start.Sub(released.at) <= patience
}

// retire ends a burst that the server has ended, by the likeliest cause.
func (j *judge) retire(h *hold) {
	p, now := h.party, j.now.at
	if q := j.answer(p, mcpt.Release); q != nil {
		j.checkAck(q, j.prompt(q))
		if len(j.queue) > 0 && !h.wronged {
			j.heir = j.decide(q).grantee
		}
		h.endedBy = j.now
		if j.now.kind == mcpt.Granted {
			h.endedBy = j.now.taken
		}
		j.finish(h, q.at, ByRelease)
		return
	}
	switch silence := now.Sub(h.lastHeard(now)); {
	case h.Ending != "" || h.Inferred && h.Revoked == 0:
		j.finish(h, now, Unseen)
	case h.Revoked != 0:
		if grace := now.Sub(h.Revoked); grace > j.reaction && h.cause != 0 && !h.overrides {
			j.grace = max(j.grace, events.Duration(rounded(grace)))
		}
		j.finish(h, now, ByRevoke)
	case p.lane.last < now && p.leg() == nil && p.Path == "":
		j.finish(h, now, ByLeaving) // it is told nothing more
	case p.lane.sent == 0 || silence < events.MinTimer || silence > longestT1:
		j.finish(h, now, Unseen)
	default:
		j.silence = events.Duration(rounded(min(cmp.Or(j.silence, silence), silence)))
		if silence < j.settings.Timers.T1*9/10 {
			j.accuse(j.charge(ShortSilence, "6.3.4.4.3", lawful, p),
				"The burst of %v ends after %v with no voice in the capture. That is lawful if T1 is so short, or if it left the call.", p, rounded(silence))
		}
		j.finish(h, now, BySilence)
	}
}

// lastHeard returns when T1 was last started, as far as the capture shows, up to a time.
func (h *hold) lastHeard(at events.Time) events.Time {
	return max(h.Start, lastVoice(h.party.sent, at), lastVoice(h.party.relayed, at))
}

// fallsSilent returns when a timer that follows the talker's voice runs out.
func (h *hold) fallsSilent(t1 events.Duration) events.Time {
	expiry := h.Start.Add(t1)
	for range maxLookahead {
		next := h.lastHeard(expiry).Add(t1)
		if next <= expiry {
			break
		}
		expiry = next
	}
	return expiry
}

// unjust says why the present step cannot be the end of a burst, or is empty.
// T1 is unknown and a radio can leave unseen, so the lack of a Release is not
// enough. The news is the announcement that comes with the step.
func (j *judge) unjust(h *hold, news *step) (why string, blamed *ask) {
	now, p := j.now.at, h.party
	if h.yields() || j.settings.Role != events.Controlling {
		return "", nil
	}
	stayed := news.reaches(p.lane) && p.Path == ""
	silence := now.Sub(h.lastHeard(now.Add(-j.reaction)))
	if q := j.bystanderRelease(news); q != nil && silence < j.settings.Timers.T1*9/10 {
		return "the Release that led to it came from " + q.party.String(), q
	}
	switch {
	case !stayed:
	case now.Sub(h.Start) > buffered && unbroken(p.relayed, now.Add(-buffered), now.Add(-voicePause*2/5)) &&
		unbroken(p.sent, now.Add(-buffered), now.Add(buffered)):
		return "it is still talking", nil
	case j.options.T1 > 0 && now.Sub(max(h.Start, lastVoice(p.relayed, now.Add(-j.reaction))))+j.reaction < j.options.T1:
		return "T1 has not run out", nil
	}
	return "", nil
}

// bystanderRelease returns the Release, from a radio without the floor, to which
// an announcement is the server's only reaction. Had the floor changed for another
// reason at that moment, the radio would have had an answer of its own too.
func (j *judge) bystanderRelease(news *step) *ask {
	if news == nil {
		return nil
	}
	for _, each := range news.copies {
		p := each.lane.party
		if len(p.pending) == 0 || p.hold != nil || p == j.now.party && j.now.kind == mcpt.Granted {
			continue
		}
		q := p.pending[0]
		if q.kind == mcpt.Release && j.prompt(q) && !slices.ContainsFunc(j.after(j.now, patience), func(st *step) bool {
			return st != news && st.lane == p.lane && (st.kind == mcpt.Granted && st.at.Sub(q.at) <= j.reaction || announces(st.kind) && st.solo())
		}) {
			return q
		}
	}
	return nil
}

// durationSlack allows for a Duration field in whole seconds, and a timer that fires late.
const durationSlack = events.Duration(time.Second)

// revoked takes a Revoke.
func (j *judge) revoked(m *mcpt.Message) {
	p, now := j.now.party, j.now.at
	h := p.hold
	switch {
	case mcpt.Is(m.Cause, mcpt.RevokeNoPermission):
		if p.unpermitted = true; h != nil {
			j.finish(h, now, Unseen)
		}
		j.knows(p)
	case h == nil || h.Revoked != 0:
		j.restatedAt = now
	default:
		if talked := now.Sub(h.Start); mcpt.Is(m.Cause, mcpt.RevokeBurstTooLong) && h.fresh && talked+durationSlack < h.limit {
			j.accuse(j.charge(EarlyRevoke, "6.3.4.4.4", shown, p), "%v is revoked for talking too long after %v, though it was granted %v.", p, rounded(talked), h.limit)
		}
		j.checkLength(h, now)
		if h.Revoked, h.cause = now, cmp.Or(m.Cause.Value, mcpt.RevokeOther); h.wronged {
			j.finish(h, now.Add(j.settings.Timers.T3), ByRevoke)
		}
	}
}

// checkLength judges a burst that has gone unrevoked until a time. T2 starts with the voice (6.3.4.4.5).
func (j *judge) checkLength(h *hold, until events.Time) {
	runs := runsFrom(h.party.relayed, h.granted)
	if h.limit == 0 || h.Revoked != 0 || h.wronged || len(runs) == 0 || j.settings.Type == events.Ambient {
		return
	}
	began := max(h.granted, runs[0].first.at)
	late := began.Add(h.limit + 2*durationSlack)
	if runs = runsFrom(runs, late.Add(durationSlack)); len(runs) > 0 && max(late, runs[0].first.at).Add(durationSlack) <= min(until, runs[0].last.at) {
		c := charge{rule: MissingRevoke, clause: "6.3.4.4.4", weight: absent, stamp: stamp{h.Frame, h.Start}, party: h.party}
		j.accuse(c, "%v is granted %v, and its voice is still relayed after %v with no Revoke.", h.party, h.limit, rounded(min(until, runs[0].last.at).Sub(began)))
	}
}
