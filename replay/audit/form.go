package audit

import (
	"slices"
	"strings"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// checkReadable reports the server's datagrams that could not be read. Whatever
// else is unreadable, in either direction, is a message lost to the audit.
func (j *judge) checkReadable(paths map[ends]*path) {
	for _, l := range j.lanes {
		for _, way := range []ends{{l.server, l.radio}, {l.radio, l.server}} {
			if paths[way] == nil {
				continue
			}
			for _, f := range paths[way].unreadable {
				switch {
				case f.at < j.start.Add(-patience) || f.at > j.end.Add(patience):
				case f.err != nil && way.from == l.server:
					j.find(charge{rule: MalformedMessage, clause: "8.1.2", stamp: f.stamp, party: l.party}, "A message to %v cannot be read (%v).", l.party, f.err)
					fallthrough
				case f.err == nil:
					j.losses = append(j.losses, f.at)
				}
			}
		}
	}
}

// checkForm looks for the fields that every release of the standard requires.
func (j *judge) checkForm(m *mcpt.Message) {
	require := func(present bool, field string, clause events.Clause) {
		if !present {
			j.find(j.charge(MissingField, clause, shown, j.now.party), "The %v to %v has no %s field.", m.Type, j.now.party, field)
		}
	}
	switch m.Type {
	case mcpt.Granted:
		require(m.Duration.Present || j.settings.Type == events.Ambient, "Duration", "6.3.4.4.2")
	case mcpt.Deny:
		require(m.Cause.Present, "Reject Cause", "8.2.6")
	case mcpt.Revoke:
		require(m.Cause.Present, "Reject Cause", "8.2.10")
	case mcpt.PositionInfo:
		require(m.QueueInfo.Present, "Queue Info", "8.2.12")
	case mcpt.Taken:
		j.checkSequence(m, "6.3.4.4.2")
	case mcpt.Idle:
		j.checkSequence(m, "6.3.4.3.2")
	}
}

// checkSequence allows for servers that count Taken and Idle apart, or for each radio.
func (j *judge) checkSequence(m *mcpt.Message, clause events.Clause) {
	if !m.Sequence.Present {
		j.find(j.charge(SequenceNumber, clause, shown, nil), "The %v has no Message Sequence Number, so a radio cannot tell it from a stale one.", m.Type)
		return
	}
	stuck := false
	for _, each := range j.now.copies {
		if l := each.lane; m.Type != l.recentKind {
			stuck = stuck || l.recent == [2]mcpt.Optional[mcpt.Sequence]{m.Sequence, m.Sequence}
			l.recent, l.recentKind = [2]mcpt.Optional[mcpt.Sequence]{m.Sequence, l.recent[0]}, m.Type
		}
	}
	if stuck {
		j.find(j.charge(SequenceNumber, clause, shown, nil), "The Message Sequence Number stays at %d as the floor changes.", m.Sequence.Value)
	}
}

// checkLists judges the grant of a place beside another talker, and its Taken (6.3.4.4.7a step 3).
func (j *judge) checkLists(granted *mcpt.Message) {
	i := slices.IndexFunc(j.talkers, func(h *hold) bool { return !h.yields() && h.party.lane.last > j.now.at })
	if j.settings.Mode != events.MultiTalker || i < 0 {
		return
	}
	var lacks []string
	if !granted.Has(mcpt.MultiTalker) {
		lacks = append(lacks, "the Granted lacks the multi-talker bit")
	}
	if news := j.now.taken; news != nil {
		switch taken := news.decode(); {
		case !taken.Has(mcpt.MultiTalker) && len(taken.GrantedUsers) == 0:
			lacks = append(lacks, "the Taken lacks the multi-talker bit and the lists of talkers")
		case !taken.Has(mcpt.MultiTalker):
			lacks = append(lacks, "the Taken lacks the multi-talker bit")
		case len(taken.GrantedUsers) == 0 && news.reaches(j.talkers[i].party.lane):
			lacks = append(lacks, "the Taken lacks the lists of talkers")
		}
	}
	if lacks != nil {
		c := j.charge(MultiTalkerFields, "6.3.4.4.7a", unexcused, j.now.party)
		c.since = j.talkers[i].Start
		j.accuse(c, "%v is granted beside %v, but %s.", j.now.party, j.talkers[i].party, strings.Join(lacks, ", and "))
	}
}
