package sim

import (
	"github.com/fxamacker/cbor/v2"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events"
)

// store is what a server keeps across a crash, and whether it is in one.
type store struct {
	log      *callLog
	head     events.Head
	epoch    events.Epoch
	unsealed []events.Step

	snapshot     []byte
	snapshotHead events.Head

	down    bool
	doomed  bool     // it will crash between logging its next step and sending for it
	backlog []func() // signalling that waits for it to come back
}

// append logs a step. As under load, a record often holds several. Signalling
// and traffic seldom share one, since traffic alone is much quicker to decode.
func (s *server) append(step events.Step) {
	if n := len(s.unsealed); n > 0 && isTraffic(&s.unsealed[n-1].Event) != isTraffic(&step.Event) && s.dice.Percent(90) {
		s.seal()
	}
	s.unsealed = append(s.unsealed, step)
	if s.dice.Percent(12) {
		s.seal()
	}
}

func isTraffic(e *events.Event) bool { return e.Message != nil || e.Media != nil || e.Expired != nil }

func (s *server) seal() {
	if len(s.unsealed) == 0 {
		return
	}
	data, head, err := s.head.Seal(fold.Rules, s.epoch, s.unsealed)
	must(err)
	s.log.records = append(s.log.records, data)
	s.head = head
	s.unsealed = s.unsealed[:0]
}

func (s *server) takeSnapshot() {
	s.seal()
	data, err := cbor.Marshal(&s.state)
	must(err)
	s.snapshot = data
	s.snapshotHead = s.head
}

// restore rebuilds the state from the snapshot and the tail, and keeps it beside the live one.
func (s *server) restore() call.State {
	s.seal()
	var state call.State
	if s.snapshot != nil {
		must(cbor.Unmarshal(s.snapshot, &state))
	}
	head := s.snapshotHead
	for _, data := range s.log.records[head.Index:] {
		record, next, err := head.Open(data)
		must(err)
		for i := range record.Steps {
			state, _, _ = fold.Follow(state, &record.Steps[i])
		}
		head = next
	}
	s.log.checkpoints = append(s.log.checkpoints, checkpoint{head: s.head, live: s.state, restored: state})
	return state
}

func (s *server) crash() {
	s.note(s.config.ID, "the server crashes")
	s.down = true
	for _, r := range s.radios {
		r.unheard = r.unheard || r.state == participant.PendingRelease
	}
	s.doomed = false
	s.history.soundLinks = false
	s.clock.After(s.dice.Millis(1, 700), s.restart)
}

func (s *server) restart() {
	s.state = s.restore()
	s.relay = nil
	s.down = false
	s.epoch++
	clear(s.lastVoice)
	clear(s.lastMedia)
	for _, run := range s.state.Timers {
		s.arm(run)
	}
	_ = s.post(events.Event{Resumed: &events.Resumed{}})
	backlog := s.backlog
	s.backlog = nil
	for _, do := range backlog {
		s.whenUp(do)
	}
}

// whenUp stands for a signalling plane that retries until it gets through.
func (s *server) whenUp(do func()) {
	if s.down {
		s.backlog = append(s.backlog, do)
		return
	}
	do()
}
