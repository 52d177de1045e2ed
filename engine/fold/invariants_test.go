package fold_test

import (
	"bytes"
	"errors"
	"net/netip"

	"github.com/fxamacker/cbor/v2"
	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/events"
)

// feed folds an event, checks what must hold of every step, and transcribes the decisions.
func (s *script) feed(event events.Event) {
	event.At = s.now
	before := s.state
	snapshot := s.encode(before)

	next, decisions, err := fold.Decide(before, event)
	if !bytes.Equal(s.encode(before), snapshot) {
		s.t.Errorf("%s: %v changed the state that it was given", s.position, event)
	}
	if err != nil {
		s.same("a refused event changed the state", before, next)
		if !errors.Is(err, fold.ErrNoEffect) {
			s.say("refused: " + err.Error())
		} else {
			s.say("not logged")
		}
		return
	}
	s.same("the state does not survive CBOR", next, s.decode(s.encode(next)))
	s.checkFollow(s.decode(snapshot), events.Step{Event: event, Decisions: decisions}, next)

	s.state = next
	for i := range decisions {
		if decisions[i].Clause == "" {
			s.t.Errorf("%s: %q names no clause", s.position, decisions[i])
		}
		s.transcribe(&decisions[i])
	}
}

// checkFollow takes a standby's route: from a snapshot, through the stored record.
func (s *script) checkFollow(restored call.State, step events.Step, want call.State) {
	data, _, err := s.head.Seal(fold.Rules, 1, []events.Step{step})
	s.must(err)
	record, head, err := s.head.Open(data)
	s.must(err)
	s.head = head
	followed, _, agreed := fold.Follow(restored, &record.Steps[0])
	if !agreed {
		s.t.Errorf("%s: Follow disagrees with the logged form of %q, which reads %q", s.position, step.Event, record.Steps[0].Event)
		return
	}
	s.same("Follow reaches another state", want, followed)
}

func (s *script) same(complaint string, want, got any) {
	s.t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty(), cmpopts.EquateComparable(netip.AddrPort{}, netip.Addr{})); diff != "" {
		s.t.Errorf("%s: %s (-want +got):\n%s", s.position, complaint, diff)
	}
}

func (s *script) encode(state call.State) []byte {
	data, err := cbor.Marshal(&state)
	s.must(err)
	return data
}

func (s *script) decode(data []byte) (state call.State) {
	s.must(cbor.Unmarshal(data, &state))
	return state
}
