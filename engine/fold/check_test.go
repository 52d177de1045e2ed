package fold_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// The refusals here are those too bulky for testdata/transcripts/refusals.

func TestFullCallRefusesAJoin(t *testing.T) {
	s := scene(t, "call")
	for i := range events.MaxParticipants {
		s.state.Roster = append(s.state.Roster, &call.Member{Participant: events.Participant{ID: events.ParticipantID(fmt.Sprintf("%05d", i))}})
	}
	_, _, err := fold.Decide(s.state, events.Event{Joined: &events.Joined{Participant: s.participant("ann")}})
	if !errors.Is(err, fold.ErrFull) {
		t.Errorf("got %v, want %v", err, fold.ErrFull)
	}
}

func TestTooManyClaimsAreRefused(t *testing.T) {
	s := scene(t, "call temporary")
	joined := events.Joined{
		Participant: s.participant("north"),
		Claims:      slices.Repeat([]events.Claim{s.claim("zed 1", false)}, events.MaxTalkers+1),
	}
	joined.Participant.Role = events.NonControlling
	_, _, err := fold.Decide(s.state, events.Event{Joined: &joined})
	if invalid, ok := errors.AsType[*events.InvalidError](err); !ok || invalid.Key != "claims" {
		t.Errorf("got %v, want an error about claims", err)
	}
}

func TestOversizedMessagesAreRefused(t *testing.T) {
	s := scene(t, "call\njoin ann,ben")
	long := slices.Concat(s.requestBy("ann").Message.Packet, slices.Repeat([]byte{99, 2, 0, 0}, events.MaxPacket/4)) // unknown fields
	words := len(long)/4 - 1
	long[2], long[3] = byte(words>>8), byte(words)
	tracked := func(track mcpt.TrackInfo) events.Packet {
		return s.packet(mcpt.Message{Type: mcpt.Request, Track: &track})
	}

	for name, packet := range map[string]events.Packet{
		"packet":           long,
		"references":       tracked(mcpt.TrackInfo{References: make([]mcpt.Reference, events.MaxTrackReferences+1)}),
		"participant type": tracked(mcpt.TrackInfo{References: []mcpt.Reference{1}, ParticipantType: fmt.Sprintf("%0*d", events.MaxParticipantType+1, 0)}),
	} {
		event := s.requestBy("ann")
		event.Message.Packet = packet
		if _, _, err := fold.Decide(s.state, event); !errors.Is(err, fold.ErrOversized) {
			t.Errorf("%s: got %v, want %v", name, err, fold.ErrOversized)
		}
	}
}

func TestEventOfNoKindIsRefused(t *testing.T) {
	if _, _, err := fold.Decide(scene(t, "call").state, events.Event{}); err == nil {
		t.Error("an empty event was accepted")
	}
}
