package whatif

import (
	"fmt"
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/replay"
)

const (
	maxAhead    = 100_000   // events held while looking one T1 ahead
	maxExpiries = 2_000_000 // fired by the virtual clock
)

// clock fires the what-if side's timers that have no expiry in the log: those whose
// deadline has changed, and those that run on that side alone. The rest expire when
// the log says they did, so that a real clock's lateness is the same on both sides.
type clock struct {
	// ahead are moves read but not yet folded. Only T1's logged expiry shows when the voice
	// stopped, and a shorter T1 must fire before that, so the run reads ahead.
	ahead []*replay.Move

	// silences are the expiries of T1 and T11 among them.
	silences map[events.Running]events.Time

	fired int
}

func (r *run) foresee(move *replay.Move) error {
	r.ahead = append(r.ahead, move)
	if len(r.ahead) > maxAhead {
		return fmt.Errorf("more than %d events lie within one T1 of each other, too many to look ahead through", maxAhead)
	}
	if e := move.Event.Expired; e != nil && e.Name.FollowsVoice() {
		if r.silences == nil {
			r.silences = map[events.Running]events.Time{}
		}
		r.silences[*e] = move.After.Now
	}
	return r.advance(false)
}

// advance folds each waiting move once the log has been read a horizon past it, or all of them if the log has ended.
func (r *run) advance(ended bool) error {
	for len(r.ahead) > 0 && r.Outcome == nil {
		next := r.ahead[0]
		if !ended && r.ahead[len(r.ahead)-1].After.Now.Sub(next.After.Now) < r.horizon() {
			break
		}
		if err := r.take(next); err != nil {
			return err
		}
		r.ahead = r.ahead[1:]
		if next.Event.Expired != nil {
			delete(r.silences, *next.Event.Expired)
		}
	}
	return nil
}

// horizon is how much earlier than in the log a silence can end a burst.
func (r *run) horizon() events.Duration {
	was := r.logged.Config().Timers
	is := r.state.Config().Timers
	return max(0, was.T1-is.T1, was.T11-is.T11)
}

// fireUntil fires, in order, the timers that fall due before a time.
func (r *run) fireUntil(until events.Time) error {
	for r.Outcome == nil {
		var next *events.Running
		at := until
		for _, timer := range r.state.Timers {
			if due, own := r.due(timer); own && due < at {
				next = &timer
				at = due
			}
		}
		if next == nil {
			return nil
		}
		r.fired++
		if r.fired > maxExpiries {
			return fmt.Errorf("the changed timers fire more than %d times", maxExpiries)
		}
		r.compare(nil, r.fold(events.Event{At: max(at, r.state.Now), Expired: next}))
	}
	return nil
}

// due returns when the virtual clock must fire a timer. It returns false if that is left to the log,
// or the talker never fell silent.
func (r *run) due(timer events.Running) (events.Time, bool) {
	if slices.Contains(r.logged.Timers, timer) {
		return 0, false
	}
	talker := r.state.Floor.Talker(timer.Party)
	if !timer.Name.FollowsVoice() || talker == nil || !talker.Heard {
		return timer.Deadline, true
	}
	r.assume("Voice is not logged packet by packet. A talker is taken to have sent it without a pause from its first packet " +
		"to the end of its burst, or if T1 or T11 ended that, until the timer's logged length before the expiry.")
	twin, _ := r.logged.Timer(timer.Timer)
	expired, fellSilent := r.silences[twin]
	lastVoice := expired.Add(-r.logged.Config().Timers.Of(timer.Name))
	return max(timer.Deadline, lastVoice.Add(r.state.Config().Timers.Of(timer.Name))), fellSilent
}
