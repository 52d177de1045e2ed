package audit

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// judge follows one call. A server works through its messages in order, but its
// answers take time, so a radio's message takes effect only where an answer
// shows that it has. That is what keeps crossing messages from looking like faults.
type judge struct {
	*callState
	options *Options
	until   events.Time // the end of the capture
	blank   call.State  // the call as the engine created it
	now     *step

	talkers []*hold // those whom the server treats as talkers
	wronged []*hold // those whom it has dropped with no cause, and who hold the floor by right
	queue   []*wait
	asks    []*ask // in order of arrival
	heir    *party // whom the engine would grant next
	leavers []*party

	informed   bool // the server has said how the floor stands
	free       bool // its last word on that was Idle
	queueKnown bool // nobody can be in the queue unseen
	idleAt     events.Time
	restatedAt events.Time // when it last repeated itself, as it does on coming back from an outage
	broadcasts int         // announcements to more than one radio
}

// standing is how a party stands as the judge goes along.
type standing struct {
	hold    *hold
	wait    *wait
	pending []*ask

	asked       stamp       // its latest Request that was answered
	released    stamp       // its latest Release
	waitedAt    events.Time // when it was last seen to be waiting for the floor
	unpermitted bool        // it is being revoked for sending voice (6.3.5.7)

	// silentFrom is from when the capture shows whether it has the floor.
	silentFrom mcpt.Optional[events.Time]
	holds      []*hold
	excused    []period
}

// view is what a lane has been told.
type view struct {
	firstAt, soloAt, takenAt events.Time
	broadcast                int  // the number of the last that it got
	excused                  bool // it has since been sent something of its own
	recent                   [2]mcpt.Optional[mcpt.Sequence]
	recentKind               mcpt.Type
}

func (a *audit) judge(c *callState) error {
	j := &judge{callState: c, options: &a.Options, until: a.end}
	if err := j.create(); err != nil {
		return fmt.Errorf("the engine refuses the settings of the call at %v: %w", c.server, err)
	}
	j.checkReadable(a.paths)
	j.queueKnown = true
	for _, p := range c.parties {
		l := p.leg()
		j.queueKnown = j.queueKnown && l != nil && !l.midway
		if l != nil && !l.midway && !l.implicit && !l.granted && p.lane.heard > 0 {
			p.silentFrom = mcpt.Some(l.offered.at)
		}
		if p.Left != 0 {
			j.leavers = append(j.leavers, p)
		}
	}
	slices.SortStableFunc(j.leavers, func(x, y *party) int { return cmp.Compare(x.Left, y.Left) })
	for _, st := range c.steps {
		j.now = st
		j.advance(st.at)
		if m := st.decode(); st.up {
			j.receive(&m)
		} else {
			j.observe(&m)
		}
	}
	j.advance(j.until)
	for _, q := range j.asks {
		if !q.done && q.arrived && q.repeated {
			j.unanswered(q)
		}
	}
	for _, h := range slices.Concat(j.talkers, j.wronged) {
		j.checkLength(h, j.until)
	}
	return nil
}

// advance lets time pass.
func (j *judge) advance(to events.Time) {
	for len(j.leavers) > 0 && j.leavers[0].Left <= to {
		p := j.leavers[0]
		j.leavers = j.leavers[1:]
		j.dequeue(p, p.Left, false)
		j.givesUp(p, p.Left, ByLeaving)
	}
	for len(j.asks) > 0 && (j.asks[0].done || to.Sub(j.asks[0].at) > patience) {
		if q := j.asks[0]; !q.done {
			j.unanswered(q)
		}
		j.asks = j.asks[1:]
	}
	for _, h := range slices.Clone(j.wronged) {
		if end := min(h.fallsSilent(j.settings.Timers.T1), h.Start.Add(j.settings.Timers.T2+j.settings.Timers.T3)); end <= to {
			j.finish(h, end, BySilence)
		}
	}
}

// observe takes a message from the server.
func (j *judge) observe(m *mcpt.Message) {
	j.checkForm(m)
	j.noteAudience(m)
	switch m.Type {
	case mcpt.Granted:
		j.granted(m)
	case mcpt.Taken:
		j.taken(m)
	case mcpt.Idle:
		j.idle(m)
	case mcpt.ReleaseMultiTalker:
		if p := j.now.talker; p != nil && p.hold != nil {
			j.retire(p.hold)
		} else if p != nil {
			j.answer(p, mcpt.Release) // of a burst that began before the capture
		}
	case mcpt.Revoke:
		j.revoked(m)
	case mcpt.Deny, mcpt.PositionInfo:
		j.refused(m)
	case mcpt.Ack:
		j.acknowledged(m)
	case mcpt.QueuedRequests:
		if mcpt.Is(m.Purpose, mcpt.PurposeNotification) {
			j.dequeue(j.now.party, j.now.at, false)
		}
	}
}

func (j *judge) charge(rule Rule, clause events.Clause, w weight, p *party) charge {
	return charge{rule: rule, clause: clause, weight: w, stamp: j.now.stamp, party: p}
}

// accuse records a verdict on how the floor was run. A non-controlling function
// only passes on what was decided elsewhere, so it answers for none of that.
func (j *judge) accuse(c charge, format string, args ...any) {
	if j.settings.Role == events.Controlling {
		j.find(c, format, args...)
	}
}

func (j *judge) lost() { j.losses = append(j.losses, j.now.at) }

// noteAudience keeps track of who is told what. A radio that misses one
// announcement and gets the next shows that the capture has lost packets.
func (j *judge) noteAudience(m *mcpt.Message) {
	st := j.now
	broadcast := announces(m.Type) && !st.solo()
	j.broadcasts += count(broadcast)
	for _, each := range st.copies {
		l := each.lane
		if l.firstAt = cmp.Or(l.firstAt, st.at); m.Type == mcpt.Taken {
			l.takenAt = st.at
		}
		if !broadcast {
			if l.excused = true; announces(m.Type) {
				l.soloAt = st.at
			}
			continue
		}
		if l.broadcast > 0 && l.broadcast < j.broadcasts-1 && !l.excused && j.settings.Mode != events.Dual {
			j.lost()
		}
		l.broadcast, l.excused = j.broadcasts, false
	}
}

// knows notes that from now on the capture shows whether a party has the floor.
func (j *judge) knows(p *party) {
	if !p.silentFrom.Present {
		p.silentFrom = mcpt.Some(j.now.at)
	}
}
