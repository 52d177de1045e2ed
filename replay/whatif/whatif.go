// Package whatif runs a logged call again under other settings, beside the
// log, and finds where the two first part. It goes no further, since from there
// on the radios would have done something else. It is pure.
package whatif

import (
	"fmt"
	"iter"
	"maps"
	"slices"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/replay"
	"github.com/floorlog/floorlog/replay/explain"
)

// Result compares a call with what it would have been.
type Result struct {
	// SameOutcome says that the same parties would have talked, waited, and
	// been denied and revoked, at the same times.
	SameOutcome bool         `json:"same_outcome"`
	Records     events.Index `json:"records"`

	// Outcome is where that first stops being so.
	Outcome *Difference `json:"outcome,omitempty"`

	// Messages is the first difference before then in anything sent, such as a
	// Granted's Duration or one more repeat. It does not end the comparison.
	Messages *Difference `json:"messages,omitempty"`

	// Assumptions are what the result takes for granted, because the log does not say.
	Assumptions []string `json:"assumptions"`
}

// Difference is one moment, seen from both sides.
type Difference struct {
	At     events.Time  `json:"at"`
	Record events.Index `json:"record"` // the latest by then
	Logged Side         `json:"logged"`
	WhatIf Side         `json:"what_if"`
}

// Side is what happened on one side, and the floor that it left.
type Side struct {
	Event        *events.Event         `json:"event,omitempty"` // nil if nothing did: a timer fired on the other side alone
	Decisions    []events.Decision     `json:"decisions"`
	Floor        events.Floor          `json:"floor"`
	Explanations []explain.Explanation `json:"explanations"`
}

// run holds both sides of the comparison: logged is the call as it was, and state as it would have been.
type run struct {
	Result
	clock
	changes *Changes

	logged, state call.State
	record        events.Index
}

// Run compares a call's entries with what they would have been under the changes.
func Run(entries iter.Seq2[replay.Entry, error], changes *Changes) (Result, error) {
	r := &run{changes: changes, Result: Result{Assumptions: []string{}}}
	absent := maps.Clone(changes.priorities)
	for move, err := range replay.Moves(entries) {
		if err == nil && r.Outcome == nil {
			err = r.foresee(move)
		}
		if err != nil {
			return Result{}, err
		}
		r.Records = move.Record
		if move.Event.Joined != nil {
			delete(absent, move.Event.Joined.Participant.ID)
		}
	}
	if err := r.advance(true); err != nil {
		return Result{}, err
	}
	if len(absent) > 0 {
		return Result{}, fmt.Errorf("no participant had the id %s", events.Quote(slices.Min(slices.Collect(maps.Keys(absent)))))
	}
	r.SameOutcome = r.Outcome == nil
	return r.Result, nil
}

// take brings both sides up to and through a logged move.
func (r *run) take(move *replay.Move) error {
	if err := r.fireUntil(move.After.Now); err != nil || r.Outcome != nil {
		return err
	}
	event, err := r.changes.apply(move.Event)
	if err != nil {
		return err
	}
	if !move.Agreed {
		r.assume(fmt.Sprintf("Today's rules (version %d) decide some events otherwise than was logged, "+
			"so a difference may be theirs and not the settings'.", fold.Rules))
	}
	if event.Resumed != nil && r.fired > 0 {
		r.assume("The call was resumed after a restart or takeover. The log does not say when service stopped, " +
			"so changed timers are taken to have fired on time until then.")
	}
	r.logged = move.After
	r.record = move.Record
	r.compare(move, r.fold(event))
	return nil
}

// fold folds an event on the what-if side. It returns nil if that side does not
// take it, as with the logged expiry of a timer that has another deadline there.
func (r *run) fold(event events.Event) *replay.Move {
	next, decisions, err := fold.Decide(r.state, event)
	if err != nil {
		return nil
	}
	move := &replay.Move{Before: r.state, After: next}
	move.Event = event
	move.Decisions = decisions
	r.state = next
	return move
}

func (r *run) assume(text string) {
	if !slices.Contains(r.Assumptions, text) {
		r.Assumptions = append(r.Assumptions, text)
	}
}
