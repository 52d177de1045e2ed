package whatif

import (
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/replay"
	"github.com/floorlog/floorlog/replay/explain"
	"github.com/floorlog/floorlog/replay/internal/recode"
)

// compare notes a first difference between the sides' moves, either of which may be nil.
func (r *run) compare(logged, other *replay.Move) {
	outcome := !sameStanding(&r.logged.Floor, &r.state.Floor) || !slices.Equal(refusals(logged), refusals(other))
	if !outcome && (r.Messages != nil || events.SameDecisions(sent(logged), sent(other))) {
		return
	}
	d := &Difference{
		At: r.state.Now, Record: r.record, Logged: side(logged, r.logged.Floor), WhatIf: side(other, r.state.Floor),
	}
	if logged != nil {
		d.At = logged.After.Now
	}
	if outcome {
		r.Outcome = d
	} else {
		r.Messages = d
	}
}

// sameStanding compares who talks and who waits, and in what order, but not at what rank.
func sameStanding(a, b *events.Floor) bool {
	same := func(a, b events.Request) bool { return a.Party == b.Party }
	return a.State == b.State && slices.EqualFunc(a.Queue, b.Queue, same) && slices.EqualFunc(a.Held, b.Held, same) &&
		slices.EqualFunc(a.Talkers, b.Talkers, func(a, b events.Talker) bool {
			return a.Party == b.Party && a.Overriding == b.Overriding && a.Revoked == b.Revoked
		})
}

// refusal is a Deny or a first Revoke, neither of which need change the floor.
type refusal struct {
	kind  explain.Kind
	party events.Party
	cause mcpt.Cause
}

func refusals(move *replay.Move) (list []refusal) {
	if move == nil {
		return nil
	}
	for _, e := range explain.Of(move) {
		if !e.Repeat && (e.Kind == explain.Deny || e.Kind == explain.Revoke) {
			list = append(list, refusal{e.Kind, e.Party, e.Cause})
		}
	}
	return list
}

// sent returns what left the server: messages and notices.
func sent(move *replay.Move) (list []events.Decision) {
	if move == nil {
		return nil
	}
	for _, d := range move.Decisions {
		if d.Send != nil || d.Notice != nil {
			list = append(list, events.Decision{Send: d.Send, Notice: d.Notice})
		}
	}
	return recode.Decisions(list)
}

func side(move *replay.Move, floor events.Floor) Side {
	s := Side{Floor: floor, Decisions: []events.Decision{}, Explanations: []explain.Explanation{}}
	if move != nil {
		s.Event = &move.Event
		s.Decisions = append(s.Decisions, move.Decisions...)
		s.Explanations = append(s.Explanations, explain.Of(move)...)
	}
	return s
}
