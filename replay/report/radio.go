package report

import (
	"fmt"
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/projections/activity"
	"github.com/floorlog/floorlog/replay"
	"github.com/floorlog/floorlog/replay/explain"
)

// tune begins a radio's journal, whose ladder has the radio at its hub.
func (l *Log) tune(t *events.Tuned) {
	l.tuned = t
	l.Title = string(t.Call)
	l.Hub = "this radio"
	l.Subtitle = list("journal of "+string(t.User), words(t.Design))
	l.settings = []fact{{"SSRC", t.SSRC.String()}, {"Floor address", t.Listen.Floor.String()}}
	own := l.laneOf(activity.Who{Party: events.Party{Participant: events.ParticipantID(t.User)}, User: t.User})
	l.extend(spanKey{kind: present, lane: own}, span{Lane: own, From: l.End}, true)
}

// farEnd returns the lane for the other end of a radio's message: the server if there is one.
// Off the network it is the address given, which is all that a radio knows for sure.
func (l *Log) farEnd(name string) []laneNumber {
	if l.tuned.Design == events.OnNetwork {
		name = string(events.Server)
	}
	return []laneNumber{l.putLane(laneKey{far: name}, lane{Name: name, Far: true})}
}

func (l *Log) drawRadio(m *replay.Move) {
	e := &m.Event
	r := row{Name: "Tuned", Text: e.String()}
	switch {
	case e.Received != nil:
		r = messageRow(inward, e.Received.Packet)
		r.Lanes = l.farEnd(e.Received.Source.String())
		r.More = []string{"from " + e.Received.Source.String()}
	case e.Control != nil:
		r.Name = "User"
		l.Ended = l.Ended || e.Control.Action == events.ActionClose
	case e.Voice != nil:
		r.Name = "Voice"
	case e.Elapsed != nil:
		r.Name = string(e.Elapsed.Name) + " expired"
	}
	l.addStep(m, r, func(send *events.Send, r *row) {
		if send.Everyone || len(send.To) == 0 {
			r.Lanes = l.farEnd("the group")
		}
		for _, to := range send.To {
			r.Lanes = append(r.Lanes, l.farEnd(string(to))...)
		}
	})
}

// noteRadio says what came of the user's requests. A radio is told the outcome, and seldom why.
func (l *Log) noteRadio(first rowNumber, changes *activity.Changes) {
	step := l.Rows[len(l.Rows)-int(l.rows-first):]
	add := func(kind explain.Kind, who activity.Who, format string, args ...any) {
		n := note{Kind: noteKind(kind), Text: events.Quote(who.User) + fmt.Sprintf(format, args...), Row: first, Lane: l.laneOf(who)}
		if i := slices.IndexFunc(step, func(r row) bool { return r.Clause != "" }); i >= 0 {
			n.Clause = step[i].Clause
		}
		l.Notes = append(l.Notes, n)
	}
	for _, r := range changes.Requests {
		_, waited := l.open[spanKey{kind: queued, number: r.Number}]
		switch {
		case r.Outcome == activity.Granted:
			add(explain.Grant, r.Who, " had the floor %v after asking.", brief(r.Wait))
		case r.Outcome == activity.Denied:
			add(explain.Deny, r.Who, " was denied the floor%s.", when(r.Cause != 0, ": "+causeText(r.Cause, mcpt.Deny)))
		case r.Outcome == activity.Waiting && r.Position != 0 && !waited:
			add(explain.Queue, r.Who, " was queued at position %d.", r.Position)
		}
	}
	for _, b := range changes.Bursts {
		if b.Revoked != 0 {
			add(explain.Revoke, b.Who, " lost the floor: %s.", causeText(b.Cause, mcpt.Revoke))
		}
	}
}
