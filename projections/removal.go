package projections

import (
	"encoding/binary"
	"iter"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/snapshot"
	"github.com/floorlog/floorlog/events"
)

// Ending is a call that has ended, and when.
type Ending struct {
	ID events.CallID
	At events.Time
}

// Endings yields the calls that have ended and are not removed, the earliest to end first.
func Endings(shard *snapshot.Shard) iter.Seq2[Ending, error] {
	return func(yield func(Ending, error) bool) {
		view, err := shard.View()
		if err != nil {
			yield(Ending{}, err)
			return
		}
		defer view.Close()
		prefix := []byte{endings}
		for row, err := range view.Ascend(prefix, endOf(prefix)) {
			var ending Ending
			if err == nil {
				rest := row.Key[len(prefix):]
				ending = Ending{ID: events.CallID(rest[numberSize:]), At: events.Time(binary.BigEndian.Uint64(rest))}
			}
			if !yield(ending, err) {
				return
			}
		}
	}
}

func (p *projection) ending() []byte { return append(withNumber([]byte{endings}, p.ended), p.id...) }

// Forget returns the rows that delete all that Project has added for a call. state is the call as far as it was projected.
func Forget(state *call.State) []snapshot.Row {
	if !state.Exists() {
		return nil
	}
	p := &projection{id: state.Config().ID, group: state.Config().Group, started: state.Started}
	in := live
	if state.Ended() {
		p.ended = state.Now
		in = classOf(state.Now.Sub(state.Started))
	}
	return []snapshot.Row{{Derive: func(batch *snapshot.Batch) error {
		p.batch = batch
		p.err = nil
		p.forget(in)
		return p.err
	}}}
}

func (p *projection) forget(in class) {
	view, err := p.batch.View()
	if err != nil {
		p.note(err)
		return
	}
	defer view.Close()
	for _, key := range [][]byte{p.key(in, []byte{allCalls}), p.key(in, scope(groupCalls, p.group)), p.ending(), scope(trackers, p.id)} {
		p.note(p.batch.Delete(key))
	}
	for _, space := range []byte{members, bursts, requests} {
		prefix := scope(space, p.id)
		for row, err := range view.Ascend(prefix, endOf(prefix)) {
			p.note(err)
			if err != nil {
				return
			}
			p.note(p.batch.Delete(row.Key))
			if space == members {
				p.note(p.batch.Delete(p.key(in, scope(userCalls, string(row.Key[len(prefix):])))))
			}
		}
	}
}
