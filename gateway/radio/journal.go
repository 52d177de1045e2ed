package radio

import (
	"context"
	"maps"
	"time"

	"github.com/floorlog/floorlog/engine/handset"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// Journal stores the hash-chained records of one call; folder.Record opens one
// on disk. If Append fails, the radio falls silent as if it were closed.
type Journal interface {
	Call() events.CallID

	// Append returns once the record is safe. It must not call the radio.
	Append(ctx context.Context, record []byte) error
}

// soleEpoch is the epoch of every record, since a radio's call never changes hands.
const soleEpoch events.Epoch = 1

func (r *Radio) log(batch []decided) error {
	if r.config.Journal == nil {
		return nil
	}
	steps := make([]events.Step, len(batch))
	for i := range batch {
		steps[i] = batch[i].Step
	}
	record, head, err := r.head.Seal(handset.Rules, soleEpoch, steps)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), journalTimeout)
	defer cancel()
	r.head = head
	return r.config.Journal.Append(ctx, record)
}

// tuned is the first event: all that the machine's decisions depend on.
func (r *Radio) tuned(call *Call) *events.Tuned {
	c := &r.config
	tuned := events.Tuned{
		Design: events.OnNetwork, User: c.User, Alias: c.Alias, SSRC: c.SSRC, Timers: c.Timers.byName(),
		Listen: events.Endpoint{Floor: r.FloorAddr(), Media: r.MediaAddr()}, Far: r.link.far,
		Type: call.Type, ImplicitRequest: call.ImplicitRequest, Granted: call.Granted,
		AudioSSRC: given(call.AudioSSRC), FloorSSRC: given(call.FloorSSRC),
		MaxPriority: given(call.MaxPriority), PreemptPriority: given(call.PreemptPriority),
		Ambient: string(call.Ambient), CutIn: call.CutIn,
	}
	if c.Journal != nil {
		tuned.Call = c.Journal.Call()
	}
	if off := call.OffNetwork; off != nil {
		tuned.Design = events.OffNetwork
		if off.SplitRoles {
			tuned.Design = events.SplitRoles
		}
		tuned.Private = off.Private
		tuned.Queueing = off.Queueing
		tuned.QueueLimit = off.QueueLimit
		tuned.UserPriority = maps.Clone(off.UserPriority)
		tuned.NumLevelHierarchy = given(off.NumLevelHierarchy)
	}
	tuned, _ = handset.Complete(tuned) // only an unknown design fails
	return &tuned
}

func given[T mcpt.SSRC | mcpt.Priority](field mcpt.Optional[T]) *T {
	if !field.Present {
		return nil
	}
	return &field.Value
}

func (t *Timers) byName() map[events.TimerName]events.Duration {
	lengths := map[events.TimerName]events.Duration{}
	for name, length := range map[events.TimerName]time.Duration{
		"T100": t.T100, "T101": t.T101, "T103": t.T103, "T104": t.T104, "T132": t.T132, "T134": t.T134,
		"T201": t.T201, "T203": t.T203, "T204": t.T204, "T205": t.T205, "T206": t.T206, "T207": t.T207, "T230": t.T230, "T233": t.T233,
		"split-T20": t.T20, "split-T21": t.T21, "split-T22": t.T22, "split-T23": t.T23, "split-T24": t.T24, "split-T25": t.T25,
	} {
		lengths[name] = events.Duration(length)
	}
	return lengths
}
