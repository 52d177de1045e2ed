package radio_test

import (
	"bytes"
	"context"
	"errors"
	"os"
	"testing"
	"time"

	"github.com/floorlog/floorlog/engine/handset"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/folder"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/radio"
	"github.com/floorlog/floorlog/replay"
	"github.com/floorlog/floorlog/replay/bundle"
)

func served(t *testing.T, r *radio.Radio) *peer {
	return &peer{t: t, floor: socket(t, "127.0.0.1"), media: socket(t, "127.0.0.1"), radio: r}
}

func TestAnOnNetworkJournalReplays(t *testing.T) {
	ann := newMember(t, "ann", radio.Config{SSRC: 0xa, Timers: radio.Timers{T100: time.Hour, T101: time.Hour, T103: time.Hour}})
	p := served(t, ann.Radio)
	testkit.Must(t, ann.SetLocation(mcpt.Location{Type: mcpt.LocationCoordinates, Value: []byte{1, 2, 3, 4, 5, 6}}))
	p.join(radio.Call{})
	p.send(taken)
	ann.until(talking(taken.GrantedParty))
	for range 5 {
		p.speak(p.media, "x")
		<-ann.Voice()
	}
	testkit.Must(t, ann.Press())
	p.expect("Request location=coordinates:010203040506")
	p.send(place(2), granted)
	ann.until(maySend)
	ann.says(7)
	p.send(mcpt.Message{Type: mcpt.Revoke, Cause: mcpt.Some(mcpt.RevokePreempted)})
	p.waitIn(radio.PendingRelease)

	steps := ann.history()
	wantActivity(t, steps, "sip:ben@example.test 5 upstream; ann 7 revoked; asked: granted at 2")
	tuned := steps[0].Event.Tuned
	if tuned.Timers["T101"] != events.Duration(time.Hour) || tuned.Timers["T132"] != events.Duration(2*time.Second) ||
		tuned.Counters["C101"] != 3 || tuned.Timers["T201"] != 0 {
		t.Errorf("the first event holds %+v", tuned)
	}
}

// The fixture is of a radio that denied an emergency during a hand-over. It is never
// written again: every later release must open it.
func TestAJournalOfEarlierRulesOpensAndReplaySaysThatTheyDiffer(t *testing.T) {
	data, err := os.ReadFile("testdata/rules-1.bundle")
	testkit.Must(t, err)
	reader, err := bundle.NewReader(bytes.NewReader(data))
	testkit.Must(t, err)
	result, err := replay.Verify(reader.Records(), events.Head{})
	testkit.Must(t, err)
	if result.Damage != "" || !result.RulesDiffer {
		t.Fatalf("replay gives %+v, want a whole chain under other rules", result)
	}
	if d := result.Divergence; d.LoggedRules != 1 || d.ReplayedRules != handset.Rules {
		t.Errorf("logged under rules %d and replayed under %d, want 1 and %d", d.LoggedRules, d.ReplayedRules, handset.Rules)
	}
}

func TestNothingIsSentThatWasNotLogged(t *testing.T) {
	journal, err := folder.Record(t.Context(), t.TempDir(), "call")
	testkit.Must(t, err)
	r, err := radio.Listen(radio.Config{User: "ann", Journal: journal})
	testkit.Must(t, err)
	p := served(t, r)
	p.join(radio.Call{ImplicitRequest: true, Granted: true})
	testkit.Must(t, journal.Close())

	wantError(t, r.SendVoice([]byte("x")), radio.ErrClosed)
	wantError(t, r.Release(), radio.ErrClosed)
	_, err = r.Wait(t.Context(), maySend)
	wantError(t, err, radio.ErrClosed)
	if err := r.Close(); err == nil || errors.Is(err, context.Canceled) {
		t.Errorf("Close returned %v, not the journal's failure", err)
	}
	// Loopback keeps order, so these are first only if the radio sent nothing.
	marker := socket(t, "127.0.0.1")
	p.write(marker, addr(p.floor), []byte("end"))
	p.write(marker, addr(p.media), []byte("end"))
	p.read(p.floor, addr(marker))
	p.read(p.media, addr(marker))
}

func TestKeepAlivesRepeatOnBothSockets(t *testing.T) {
	r, err := radio.Listen(radio.Config{User: "ann", SSRC: 0xa, KeepAlive: 50 * time.Millisecond})
	testkit.Must(t, err)
	defer r.Close()
	p := served(t, r)
	p.join(radio.Call{})
	for range 2 {
		ack := p.expect("Ack")
		voice := p.expectVoice()
		if ack.SSRC != 0xa || voice.SSRC != 0xa || len(voice.Payload) > 0 {
			t.Errorf("sent %v and %v", ack, voice)
		}
	}
}

func TestChangesKeepEveryStateAndThenTheNewest(t *testing.T) {
	p := joinedPeer(t, radio.Timers{})
	testkit.Must(t, p.radio.Press())
	p.send(granted, mcpt.Message{Type: mcpt.Revoke}, idle)
	for _, want := range []radio.State{radio.HasNoPermission, radio.PendingRequest, radio.HasPermission, radio.PendingRelease, radio.HasNoPermission} {
		if got := (<-p.radio.Changes()).Status.State; got != want {
			t.Fatalf("changed to %q, want %q", got, want)
		}
	}
	batch := make([]mcpt.Message, 300)
	for i := range batch {
		batch[i] = idle
	}
	p.send(append(batch, taken)...)
	p.wait(talking(taken.GrantedParty))
	testkit.Must(t, p.radio.Close())
	var last radio.Change
	for change := range p.radio.Changes() {
		last = change
	}
	if last.Status.State != radio.StartStop {
		t.Errorf("the last change is %+v", last)
	}
}
