package participant_test

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/floorlog/floorlog/engine/internal/radiotest"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events/mcpt"
)

// TestAnyTraffic feeds a radio inputs in any order. Each waiting state must have
// its timer, voice must need a grant, and silence from the server must end every wait.
func TestAnyTraffic(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		b := bench{machine: participant.New(participant.Config{User: "ann", SSRC: 0xa, AckRelease: rapid.Bool().Draw(t, "ack")})}
		b.step(participant.Input{Kind: participant.Establish, Call: participant.Call{ImplicitRequest: rapid.Bool().Draw(t, "implicit")}})
		granted := false
		for range 100 {
			in := drawInput(t)
			granted = granted || in.Message.Type == mcpt.Granted
			for _, out := range b.step(in) {
				if out.Clause == "" {
					t.Fatalf("%+v names no clause", out)
				}
				if out.Kind == participant.Send {
					if _, err := out.Message.Marshal(); err != nil {
						t.Fatal(err)
					}
					granted = granted && out.Message.Type != mcpt.Release
				}
			}
			if b.machine.Status().MaySend && !granted {
				t.Fatalf("may send with no Granted since its Release:\n%s", &b.log)
			}
			b.wait(time.Duration(rapid.IntRange(0, 1200).Draw(t, "ms")) * time.Millisecond)
			checkTimers(t, &b)
		}
		b.wait(time.Minute)
		if s := b.machine.Status(); len(b.timers) > 0 || len(s.Talkers) > 0 || s.State != participant.HasNoPermission && !s.MaySend {
			t.Fatalf("stuck as %s with %v:\n%s", radiotest.DescribeStatus(s), b.timers, &b.log)
		}
	})
}

func checkTimers(t *rapid.T, b *bench) {
	owners := map[participant.TimerName]participant.State{
		participant.T100: participant.PendingRelease, participant.T101: participant.PendingRequest,
		participant.T104: participant.Queued, participant.T132: participant.Queued, participant.Recheck: participant.Queued,
	}
	var got, want []participant.State
	for _, run := range b.timers {
		if owner, owned := owners[run.Name]; owned {
			got = append(got, owner)
		}
	}
	if state := b.machine.Status().State; state != participant.HasNoPermission && state != participant.HasPermission {
		want = append(want, state)
	}
	if !slices.Equal(got, want) {
		t.Fatalf("timers of %q run, want %q:\n%s", got, want, &b.log)
	}
}

func drawInput(t *rapid.T) participant.Input {
	source := rapid.SampledFrom([]mcpt.SSRC{0xa, 0xb, 0xc}).Draw(t, "ssrc")
	if rapid.Bool().Draw(t, "from the user") {
		return participant.Input{Source: source, Kind: rapid.SampledFrom([]participant.InputKind{
			participant.Press, participant.Release, participant.KeepPlace, participant.Speak, participant.Media,
			participant.RequestPosition, participant.CancelQueued, participant.StopMedia,
		}).Draw(t, "kind")}
	}
	return participant.Input{Kind: participant.Receive, Message: mcpt.Message{
		Type: rapid.SampledFrom([]mcpt.Type{
			mcpt.Granted, mcpt.PositionInfo, mcpt.Taken, mcpt.Idle, mcpt.Deny, mcpt.Revoke,
			mcpt.Ack, mcpt.QueuedRequests, mcpt.ReleaseMultiTalker, mcpt.Request,
		}).Draw(t, "type"),
		AckRequired:  rapid.Bool().Draw(t, "ack"),
		AudioSSRC:    mcpt.Some(source),
		Acknowledges: mcpt.Some(mcpt.Release),
		Sequence:     mcpt.Optional[mcpt.Sequence]{Value: mcpt.Sequence(rapid.Uint16().Draw(t, "seq")), Present: rapid.Bool().Draw(t, "numbered")},
		Indicator:    mcpt.Some(rapid.SampledFrom([]mcpt.Indicator{0, mcpt.DualFloor, mcpt.MultiTalker}).Draw(t, "bits")),
		Purpose:      mcpt.Some(rapid.SampledFrom([]mcpt.Purpose{mcpt.PurposeResult, mcpt.PurposeNotification}).Draw(t, "purpose")),
		QueueInfo:    mcpt.Some(mcpt.QueueInfo{Position: rapid.SampledFrom([]mcpt.Position{1, mcpt.NotQueued}).Draw(t, "place")}),
	}}
}

func TestFloodsAreBounded(t *testing.T) {
	b := bench{machine: participant.New(participant.Config{User: "ann", SSRC: 0xa})}
	for n := range mcpt.SSRC(1000) {
		b.step(participant.Input{Kind: participant.Receive, Message: mcpt.Message{Type: mcpt.Taken, AudioSSRC: mcpt.Some(0x100 + n)}})
	}
	replayed := slices.DeleteFunc(b.step(participant.Input{Kind: participant.Establish}),
		func(out participant.Output) bool { return out.Kind != participant.Notify })
	if talkers := b.machine.Status().Talkers; len(replayed) != 16 || talkers[0].SSRC.Value != 0x100+999 {
		t.Errorf("replayed %d messages, ending with %v; want the newest 16", len(replayed), talkers)
	}

	b.step(participant.Input{Kind: participant.Receive, Message: mcpt.Message{Type: mcpt.Idle}})
	for source := range mcpt.SSRC(1000) {
		b.step(participant.Input{Kind: participant.Media, Source: source})
	}
	if len(b.timers) != 63 {
		t.Errorf("%d runs of T103, want 63", len(b.timers))
	}
}
