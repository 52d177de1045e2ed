package fold_test

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"testing"
	"time"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// keyed is a call whose members' keys are known by a number.
type keyed struct{ *script }

func newKeyed(t *testing.T) keyed {
	t.Helper()
	k := keyed{newScript(t)}
	k.now = events.At(time.Unix(1e9, 0))
	k.expect(nil, events.Event{Created: &events.Created{Call: events.NewCall("c"), SSRC: serverSSRC}})
	k.expect(nil, joins(k.radio("ben", 0)))
	return k
}

// expect folds an event, by way of a snapshot so that what is not stored is lost.
func (k keyed) expect(want error, event events.Event) []events.Decision {
	k.t.Helper()
	event.At = k.now
	before := k.decode(k.encode(k.state))
	next, decisions, err := fold.Decide(k.state, event)
	if !errors.Is(err, want) {
		k.t.Fatalf("%v: got %v, want %v", event, err, want)
	}
	k.same("the fold changed the state that it was given", before, k.state)
	k.state = k.decode(k.encode(next))
	return decisions
}

func (k keyed) radio(name string, key byte) events.Participant {
	p := events.Participant{
		ID: events.ParticipantID(name), User: uri(name), Role: events.Radio, Hears: events.HearsBoth,
		FloorAddr: k.cast.address(name, 5001), MediaAddr: k.cast.address(name, 5000), SSRC: new(k.cast.ssrc(name)), SpareSSRC: k.cast.spare(name),
	}
	if key != 0 {
		p.SRTCP = &events.SealedKey{MKI: events.MKI(key), Fingerprint: events.Fingerprint{key}, Sealed: []byte{key}}
	}
	return p
}

func joins(p events.Participant) events.Event {
	return events.Event{Joined: &events.Joined{Participant: p}}
}

func changes(p events.Participant) events.Event {
	return events.Event{Updated: &events.Updated{Participant: p}}
}

func (k keyed) annSends(key byte, index events.SRTCPIndex, part events.Count) events.Event {
	event := k.requestBy("ann")
	event.Message.SRTCP = &events.Authenticated{Fingerprint: events.Fingerprint{key}, Index: index, Part: part}
	return event
}

func TestAnIndexIsTakenOnce(t *testing.T) {
	k := newKeyed(t)
	k.expect(nil, joins(k.radio("ann", 1)))
	k.expect(fold.ErrUnprotected, k.requestBy("ann"))
	k.expect(fold.ErrWrongKey, k.annSends(2, 0, 0))
	k.expect(nil, k.annSends(1, 0, 0))
	k.expect(fold.ErrReplayed, k.annSends(1, 0, 0))
	k.expect(nil, k.annSends(1, 100, 0))
	k.expect(nil, k.annSends(1, 100, 2))
	k.expect(fold.ErrReplayed, k.annSends(1, 100, 1))
	k.expect(nil, k.annSends(1, 37, 0))
	k.expect(fold.ErrReplayed, k.annSends(1, 100, 3))
	k.expect(fold.ErrReplayed, k.annSends(1, 36, 0))

	k.expect(nil, events.Event{Left: &events.Left{Participant: "ann", Step: events.StepTwo}})
	k.expect(nil, joins(k.radio("ann", 1)))
	k.expect(fold.ErrReplayed, k.annSends(1, 100, 0))

	moved := k.radio("ann", 1)
	moved.SSRC = new(mcpt.SSRC(7))
	k.expect(nil, changes(moved))
	k.expect(fold.ErrWrongKey, k.annSends(1, 101, 0))
	k.expect(nil, changes(k.radio("ann", 1)))
	k.expect(fold.ErrReplayed, k.annSends(1, 100, 0))
	k.expect(nil, k.annSends(1, 101, 0))
}

func TestAReplacedKeyLastsUntilTheNewIsUsedOrItsGraceEnds(t *testing.T) {
	k := newKeyed(t)
	k.expect(nil, joins(k.radio("ann", 1)))
	k.expect(nil, k.annSends(1, 1, 0))
	k.expect(nil, changes(k.radio("ann", 2)))
	k.expect(nil, changes(k.radio("ann", 2))) // a retry
	k.expect(fold.ErrReplayed, k.annSends(1, 1, 0))
	k.expect(nil, k.annSends(1, 2, 0))
	k.expect(nil, k.annSends(2, 1, 0))
	k.expect(fold.ErrWrongKey, k.annSends(1, 3, 0))

	k.expect(nil, changes(k.radio("ann", 1)))
	k.expect(fold.ErrReplayed, k.annSends(1, 2, 0))
	k.expect(nil, k.annSends(2, 2, 0))
	k.now = k.now.Add(call.KeyGrace)
	k.expect(fold.ErrWrongKey, k.annSends(2, 3, 0))
	k.expect(nil, changes(k.radio("ann", 2)))
	k.expect(fold.ErrReplayed, k.annSends(2, 2, 0))
}

func TestAStreamHasOneSenderAndOneReceiver(t *testing.T) {
	k := newKeyed(t)
	k.expect(nil, joins(k.radio("ann", 1)))
	twin := k.radio("cy", 1)
	mirror := k.radio("cy", 1)
	echo := k.radio("cy", 1)
	twin.SSRC = new(k.cast.ssrc("ann"))
	mirror.SSRC = new(serverSSRC)
	echo.Offer = &events.Offer{ToRadio: new(k.cast.ssrc("ann"))}
	for _, p := range []events.Participant{twin, mirror, echo} {
		k.expect(fold.ErrKeyReused, joins(p))
	}
	k.expect(nil, joins(k.radio("cy", 1)))
	if _, _, err := fold.Decide(k.state, changes(k.radio("ann", 0))); err == nil {
		t.Error("protection was taken off")
	}
}

func TestOnlyTheNewestPacketFixesAnAddress(t *testing.T) {
	k := newKeyed(t)
	ann := k.radio("ann", 1)
	ann.NAT = true
	voiceFrom := func(source netip.AddrPort) events.Event {
		return events.Event{Media: &events.Media{From: "ann", Source: source, SSRC: *ann.SSRC, KeepAlive: true}}
	}
	k.expect(nil, joins(ann))
	k.expect(fold.ErrWrongSource, voiceFrom(ann.MediaAddr))
	k.expect(nil, k.annSends(1, 5, 0))
	k.expect(fold.ErrWrongSource, voiceFrom(k.cast.address("eve", 5000)))
	k.expect(nil, voiceFrom(ann.MediaAddr))
	k.expect(nil, events.Event{Updated: &events.Updated{Participant: ann, Moved: true}})
	k.expect(fold.ErrReplayed, k.annSends(1, 4, 0))
	k.expect(nil, k.annSends(1, 6, 0))
}

func TestFollowSpendsTheIndicesOfTheLog(t *testing.T) {
	k := newKeyed(t)
	k.expect(nil, joins(k.radio("ann", 1)))
	before := k.state.Protection.Next
	deny := events.Decision{Send: &events.Send{To: []events.ParticipantID{"ann"}, Packet: k.packet(mcpt.Message{Type: mcpt.Deny})}}
	k.follow(k.annSends(1, 1, 0), deny, deny, deny, deny, deny)
	refusedToday := k.annSends(1, 2, 0)
	refusedToday.Message.Source = k.cast.address("eve", 5001)
	k.follow(refusedToday, deny)
	if got := k.state.Protection.Next; got != before+6 {
		t.Errorf("six logged messages moved the serial from %d to %d", before, got)
	}
	k.expect(fold.ErrReplayed, k.annSends(1, 1, 0))
	k.expect(fold.ErrReplayed, k.annSends(1, 2, 0))
}

func TestIndicesAndRetiredWindowsRunOut(t *testing.T) {
	const last = call.Serial(1<<30 - 1)
	early := &call.Member{Learnt: call.Learnt{Numbering: mcpt.Release13Numbering}}
	seen := map[events.SRTCPIndex]bool{0: true}
	for _, m := range []*call.Member{{}, early} {
		for _, serial := range []call.Serial{1, 2, last - 1, last} {
			index, ok := serial.Index(m)
			if !ok || seen[index] || index > events.MaxSRTCPIndex {
				t.Errorf("serial %d has the index %d, %v", serial, index, ok)
			}
			seen[index] = true
		}
		if index, ok := (last + 1).Index(m); ok {
			t.Errorf("index %d follows the last", index)
		}
	}
	k := newKeyed(t)
	k.expect(nil, joins(k.radio("ann", 1)))
	for _, spent := range []call.Protection{{Next: last + 1}, {Next: 1, Retired: make([]call.Retired, 4*events.MaxParticipants)}} {
		state := k.state
		state.Protection = spent
		if _, _, err := fold.Decide(state, changes(k.radio("ann", 2))); !errors.Is(err, fold.ErrConflict) {
			t.Errorf("a new key: %v", err)
		}
		if _, _, err := fold.Decide(state, changes(k.radio("ann", 1))); err != nil {
			t.Errorf("a change that keeps the key: %v", err)
		}
	}
}

// silent returns a protected radio whose signalling names no floor SSRC (14.2.7).
func (k keyed) silent(name string, key byte) events.Participant {
	p := k.radio(name, key)
	p.SSRC = nil
	return p
}

func (k keyed) sendsAs(name string, ssrc mcpt.SSRC, key byte, index events.SRTCPIndex) events.Event {
	event := k.requestBy(name)
	event.Message.Packet = k.packet(mcpt.Message{Type: mcpt.Request})
	binary.BigEndian.PutUint32(event.Message.Packet[4:], uint32(ssrc))
	event.Message.SRTCP = &events.Authenticated{Fingerprint: events.Fingerprint{key}, Index: index}
	return event
}

func TestTheFirstVerifiedMessageFixesAnSSRCThatWasNotSignalled(t *testing.T) {
	k := newKeyed(t)
	k.expect(nil, joins(k.silent("ann", 1)))
	k.expect(nil, joins(k.silent("cy", 1)))
	k.expect(fold.ErrKeyReused, k.sendsAs("ann", serverSSRC, 1, 1)) // the server's own packet, sent back
	k.expect(nil, k.sendsAs("ann", 7, 1, 5))
	k.expect(fold.ErrWrongKey, k.sendsAs("ann", 8, 1, 6))
	k.expect(fold.ErrKeyReused, k.sendsAs("cy", 7, 1, 6))

	// The SSRC outlasts a change of key, and its indices outlast the member.
	k.expect(nil, changes(k.silent("ann", 2)))
	k.expect(fold.ErrReplayed, k.sendsAs("ann", 7, 1, 5))
	k.expect(fold.ErrWrongKey, k.sendsAs("ann", 8, 2, 1))
	k.expect(nil, k.sendsAs("ann", 7, 2, 1))
	k.expect(nil, events.Event{Left: &events.Left{Participant: "ann", Step: events.StepTwo}})
	k.expect(nil, joins(k.silent("ann", 2)))
	k.expect(fold.ErrReplayed, k.sendsAs("ann", 7, 2, 1))
	k.expect(nil, k.sendsAs("ann", 7, 2, 2))
	k.expect(fold.ErrReplayed, k.sendsAs("ann", 7, 2, 1))

	// With a new floor address it may take a new SSRC.
	k.expect(nil, events.Event{Updated: &events.Updated{Participant: k.silent("ann", 2), Moved: true, Reopened: events.Sockets{Floor: true}}})
	k.expect(fold.ErrReplayed, k.sendsAs("ann", 7, 2, 2))
	k.expect(nil, k.sendsAs("ann", 8, 2, 1))
}

func TestPlainMessagesNeverShareAStreamWithOthers(t *testing.T) {
	k := newKeyed(t)
	ann := k.radio("ann", 1)
	cy := k.radio("cy", 1)
	cy.Plain = true
	k.expect(nil, joins(ann))
	k.expect(nil, joins(cy))
	if a, b := k.state.Outbound(k.state.Roster.Find("ann")), k.state.Outbound(k.state.Roster.Find("cy")); a == b {
		t.Errorf("both are sent the stream %v", a)
	}
	ann.Offer = &events.Offer{ToRadio: new(mcpt.SSRC(9))}
	cy.Offer = ann.Offer
	k.expect(nil, changes(ann))
	k.expect(fold.ErrKeyReused, changes(cy))
}

func TestAVerifiedMessageMovesARadioBehindNAT(t *testing.T) {
	k := newKeyed(t)
	ann := k.radio("ann", 1)
	ann.NAT = true
	from := func(host string, index events.SRTCPIndex) events.Event {
		event := k.annSends(1, index, 0)
		event.Message.Source = k.cast.address(host, 7001)
		return event
	}
	voiceFrom := func(host string) events.Event {
		return events.Event{Media: &events.Media{From: "ann", Source: k.cast.address(host, 7000), SSRC: *ann.SSRC, KeepAlive: true}}
	}
	k.expect(nil, joins(ann))
	k.expect(nil, from("home", 1))
	k.expect(nil, voiceFrom("home"))
	k.expect(nil, from("home", 5))
	k.expect(fold.ErrWrongSource, voiceFrom("away"))
	k.expect(fold.ErrReplayed, from("eve", 4))
	k.expect(nil, from("away", 6))
	k.expect(fold.ErrReplayed, from("home", 3)) // it was sent before the move, and came late
	k.expect(nil, from("home", 7))
	k.expect(nil, from("away", 8))
	k.expect(fold.ErrWrongSource, voiceFrom("eve"))
	k.expect(nil, voiceFrom("away"))
	if m := k.state.Roster.Find("ann"); m.FloorAt() != k.cast.address("away", 7001) || m.MediaAt() != k.cast.address("away", 7000) {
		t.Errorf("ann is at %v and %v", m.FloorAt(), m.MediaAt())
	}
}
