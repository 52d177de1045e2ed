package audit

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// granted takes a Granted.
func (j *judge) granted(m *mcpt.Message) {
	p := j.now.party
	if l := p.terms(); l != nil && l.priority.Present && m.Priority.Value > l.priority.Value {
		j.accuse(j.charge(PriorityExceeded, "6.3.5.4.4", shown, p),
			"%v is granted priority %d, though it negotiated %d at most.", p, m.Priority.Value, l.priority.Value)
	}
	h := p.hold
	if h != nil && h.Ending == ByRelease {
		// Its Release went unanswered. Either the server never had it, or this is a new grant.
		if q := p.first(mcpt.Request); q != nil && j.prompt(q) && j.now.taken != nil && !j.now.taken.early && !h.overrides && len(j.talkers) == 1 {
			j.finish(h, j.now.at, Unseen)
		} else {
			h.End, h.Ending = 0, ""
		}
	}
	if h = p.hold; h == nil {
		h = j.grant(p, m)
	} else {
		// A repeat, which may have crossed the talker's Release (6.3.4.4.8, 6.3.4.4.9).
		j.restatedAt = j.now.at
		if i := slices.IndexFunc(p.pending, func(q *ask) bool { return q.kind != mcpt.PositionRequest }); i >= 0 && p.pending[i].kind == mcpt.Request {
			j.answer(p, mcpt.Request)
		}
		j.confirm(h, m)
	}
	h.granted = j.now.at
	h.limit = cmp.Or(j.options.T2, max(h.limit, events.Duration(time.Duration(m.Duration.Value)*time.Second)))
}

// grant begins a burst.
func (j *judge) grant(p *party, m *mcpt.Message) *hold {
	st := j.now
	q := j.answer(p, mcpt.Request)
	waited := p.waitedAt != 0 && p.waitedAt >= j.idleAt || p.wait != nil
	if q != nil && !waited && !anyBetween(j.revokes, q.pressed, st.at.Add(-j.reaction)) {
		j.access = append(j.access, st.at.Sub(q.pressed))
	}
	// The end of a burst is followed by Idle unless somebody is waiting (6.3.4.3.2).
	outOfTurn := !waited && (q != nil && j.prompt(q) || q == nil && j.queueKnown && p.lane.sent > 0)
	blamed, fresh := j.makeRoom(p, m, outOfTurn), j.informed || q != nil && j.queueKnown
	if q != nil && j.settings.Mode != events.MultiTalker {
		j.compare(q, m)
	}
	if p.wait != nil && j.heir != nil && j.heir != p && j.heir.wait != nil && j.heir.first(mcpt.Release) == nil {
		j.accuse(j.charge(QueueOrder, "6.3.4.3.2", lawful, p), "%v is granted from the queue ahead of %v.", p, j.heir)
	}
	j.queueKnown = j.queueKnown || !j.informed && q != nil && st.taken != nil
	j.checkLists(m)
	h := j.begin(p, m)
	h.fresh, h.announced, j.heir = fresh, st.taken != nil, nil
	if blamed != nil {
		j.settleAsk(blamed)
		j.checkAck(blamed, true)
		j.dequeue(blamed.party, blamed.at, false)
	}
	return h
}

// places is how many may talk at once beside any overrider, or 0 if that is unknown.
func (j *judge) places() int {
	if j.settings.Mode == events.MultiTalker {
		return int(j.options.MaxTalkers)
	}
	return 1
}

// rivals returns those of some talkers whose places a new talker could need.
func (j *judge) rivals(holds []*hold, m *mcpt.Message) []*hold {
	overrides := m.Has(mcpt.DualFloor) && j.settings.Mode == events.Dual
	return slices.DeleteFunc(slices.Clone(holds), func(h *hold) bool { return overrides && !h.overrides })
}

// makeRoom ends the bursts that must be over for a grant to be lawful, and reports it if none can be.
func (j *judge) makeRoom(p *party, m *mcpt.Message, outOfTurn bool) (blamed *ask) {
	rivals, places := j.rivals(j.talkers, m), j.places()
	if places == 0 {
		return nil
	}
	slices.SortStableFunc(rivals, func(x, y *hold) int { return count(y.yields()) - count(x.yields()) })
	why := ""
	for _, h := range rivals[:max(0, len(rivals)-places+1)] {
		reason, q := j.unjust(h, j.now.taken)
		// Without SIP, only being told of the talker shows that a radio is in the same call.
		acquainted := p.Signalled && h.party.Signalled || j.numbered || p.lane.takenAt >= h.Start.Add(-together) || j.now.taken.reaches(h.party.lane)
		if reason == "" && (!outOfTurn || h.yields() || !acquainted || j.settings.Role != events.Controlling) {
			j.retire(h)
			continue
		}
		j.wrong(h)
		why, blamed = cmp.Or(why, reason), cmp.Or(blamed, q)
	}
	holders := slices.Concat(j.rivals(j.wronged, m), j.rivals(j.talkers, m))
	if len(holders) < places {
		return nil
	}
	names, relayed := make([]string, len(holders)), true
	for i, h := range holders {
		names[i], relayed = h.party.String(), relayed && j.relayedSoon(h.party)
	}
	text := " still holds the floor"
	if len(holders) > 1 {
		text = " still hold the floor"
	}
	if why != "" {
		text += ": " + why
	}
	if relayed && j.relayedSoon(p) {
		text += ". The server then relays the voice of each"
	}
	c := j.charge(TalkerLimit, "6.3.4.4", unexcused, p)
	c.since = holders[0].Start
	j.accuse(c, "%v is granted while %s%s.", p, strings.Join(names, " and "), text)
	return blamed
}

// relayedSoon reports whether a party's voice is relayed shortly, and before it next sends a Release.
func (j *judge) relayedSoon(p *party) bool {
	runs := runsFrom(p.relayed, j.now.at)
	return len(runs) > 0 && runs[0].first.at.Sub(j.now.at) <= patience && !slices.ContainsFunc(j.after(j.now, runs[0].first.at.Sub(j.now.at)),
		func(st *step) bool { return st.party == p && st.kind == mcpt.Release })
}

// confirm takes a repeated Granted or Taken. Without the G bit it shows that an overrider is now the only talker (6.3.6.3.9).
func (j *judge) confirm(h *hold, m *mcpt.Message) {
	if h.overrides && !h.wronged && !m.Has(mcpt.DualFloor) {
		j.promote(h)
	}
}

func (j *judge) promote(overrider *hold) {
	for _, h := range slices.Clone(j.talkers) {
		if h != overrider {
			j.retire(h)
		}
	}
	overrider.overrides = false
}

// taken takes a Taken.
func (j *judge) taken(m *mcpt.Message) {
	st := j.now
	for _, p := range st.others {
		if p.hold == nil && j.settings.Mode == events.MultiTalker {
			j.infer(p, m)
		}
	}
	switch p := st.talker; {
	case p == nil:
		for _, h := range j.talkers {
			h.announced = true
		}
	case p.hold != nil:
		p.hold.announced = true
		j.confirm(p.hold, m)
	case !st.early:
		j.infer(p, m)
	}
	if len(m.GrantedUsers) > 0 {
		for _, h := range slices.Clone(j.talkers) {
			if h.party != st.talker && !slices.Contains(st.others, h.party) && (h.Ending != "" || h.Revoked != 0 && len(m.GrantedUsers) == 1) {
				j.retire(h)
			}
		}
	}
	j.informed, j.free = true, false
	if !st.early || st.solo() && st.party.hold == nil {
		j.answerReleases(nil)
	}
	if j.settings.Mode == events.Single || j.settings.Mode == events.CutIn {
		j.audienceKnows()
	}
}

func (j *judge) audienceKnows() {
	for _, each := range j.now.copies {
		j.knows(each.lane.party)
	}
}

// infer begins the burst of a talker whose Granted the capture does not hold.
func (j *judge) infer(p *party, m *mcpt.Message) {
	if l := p.leg(); j.informed && p.lane != nil && p.lane.firstAt != 0 && p.lane.last > j.now.at && (l == nil || !l.granted) && j.settings.Mode != events.MultiTalker {
		j.lost()
	}
	if j.settings.Mode != events.MultiTalker {
		for _, h := range j.rivals(j.talkers, m) {
			if !h.overrides || m.Has(mcpt.DualFloor) {
				j.retire(h)
			}
		}
	}
	j.answer(p, mcpt.Request)
	j.begin(p, m).announced = true
}

// idle takes an Idle.
func (j *judge) idle(m *mcpt.Message) {
	st := j.now
	var blamed *ask
	i := slices.IndexFunc(j.talkers, func(h *hold) bool { return h.overrides })
	switch {
	case m.Has(mcpt.DualFloor) && i >= 0:
		j.retire(j.talkers[i])
	case m.Has(mcpt.DualFloor):
	case i >= 0:
		// Those who will hear only the overrider get an Idle as it begins (6.3.6.3.2).
		if st.at.Sub(j.talkers[i].Start) > together || slices.ContainsFunc(j.talkers, func(h *hold) bool { return st.reaches(h.party.lane) }) {
			j.promote(j.talkers[i])
		}
	default:
		blamed = j.clearFloor()
	}
	j.informed = true
	j.answerReleases(blamed)
	if j.free && !m.Has(mcpt.DualFloor) {
		j.checkQueue()
	}
}

// clearFloor takes an Idle that leaves no talker.
func (j *judge) clearFloor() (blamed *ask) {
	st := j.now
	excused := slices.ContainsFunc(j.talkers, func(h *hold) bool { return h.yields() })
	for _, h := range slices.Clone(j.talkers) {
		j.checkAnnounced(h)
		why, q := j.unjust(h, st)
		if why == "" || excused && q != nil {
			j.retire(h)
			continue
		}
		c := j.charge(UnjustifiedIdle, "6.3.4.4", unexcused, h.party)
		if c.since = h.Start; q != nil {
			c.clause, blamed = "6.3.5.4.5", q
		}
		j.accuse(c, "The floor is declared idle while %v holds it: %s.", h.party, why)
		j.wrong(h)
	}
	j.free = true
	if j.settings.Mode != events.Dual {
		j.audienceKnows()
	}
	return blamed
}

// checkAnnounced judges a burst that is ending with no Taken ever sent for it.
func (j *judge) checkAnnounced(h *hold) {
	if h.announced || !h.fresh || h.Overriding || j.settings.Mode == events.Dual {
		return
	}
	for _, each := range j.now.copies {
		if l := each.lane; l != h.party.lane && l.firstAt < h.Start && l.soloAt < h.Start && !l.party.unpermitted && len(j.talkers) == 1 {
			c := charge{rule: MissingTaken, clause: "6.3.4.4.2", weight: absent, stamp: stamp{h.Frame, h.Start}, party: h.party}
			j.accuse(c, "%v is granted, and nobody is sent a Taken.", h.party)
			return
		}
	}
}

// checkQueue judges an Idle that finds radios waiting (6.3.4.3.2 step 3).
func (j *judge) checkQueue() {
	st := j.now
	i := slices.IndexFunc(j.queue, func(w *wait) bool {
		p := w.party
		return st.reaches(p.lane) && p.lane.soloAt < w.told.at && p.released.frame < p.asked.frame && (p.Left == 0 || p.Left > st.at.Add(patience))
	})
	served := len(j.queue) > 0 && slices.ContainsFunc(j.after(st, patience), func(next *step) bool {
		return next.kind == mcpt.Granted && next.party.wait != nil || next.kind == mcpt.Taken && next.talker != nil && next.talker.wait != nil
	})
	switch {
	case i >= 0 && served:
		j.accuse(j.charge(IdleBeforeGrant, "6.3.4.3.2", lawful, nil), "The server sends Idle before it grants from the queue, where floorlog sends none.")
		return
	case i >= 0 && j.until.Sub(st.at) > j.reaction:
		j.accuse(j.charge(QueueNotServed, "6.3.4.3.2", absent, j.queue[i].party), "The floor goes idle while %v is queued, and nobody in the queue is granted.", j.queue[i].party)
	}
	for len(j.queue) > 0 {
		j.dequeue(j.queue[0].party, st.at, false)
	}
	j.queueKnown, j.idleAt, j.heir = true, st.at, nil
}
