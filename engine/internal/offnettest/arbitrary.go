package offnettest

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/floorlog/floorlog/engine/internal/offnet"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events/mcpt"
)

// longest is a user who fills a field.
var longest = mcpt.URI(strings.Repeat("x", mcpt.MaxValue))

// Arbitrary feeds a machine inputs that no well-behaved peer or caller would
// give. It must not panic, send what does not fit a datagram, lose track of its
// timers, or stand in a state that no timer ends.
func (d Design) Arbitrary(t *testing.T) {
	for seed := range uint64(200) {
		dice := rand.New(rand.NewPCG(seed, 7))
		r := &radio{name: "ann", machine: d.New("ann", ssrcs["ann"], offnet.Group{Queueing: seed%4 != 0})}
		b := &bench{radios: []*radio{r}}
		for range 300 {
			in := arbitraryInput(dice)
			b.now = b.now.Add(time.Duration(dice.IntN(100)) * time.Millisecond)
			if in.Kind == participant.Expire && len(r.timers) > 0 {
				in.Timer = r.timers[dice.IntN(len(r.timers))]
				r.forget(in.Timer.Timer)
			}
			for _, out := range r.machine.Step(b.now, in) {
				b.carryOut(t, r, out)
				if out.Clause == "" || out.Kind == participant.Send && size(t, out.Message) > offnet.MaxMessage {
					t.Fatalf("seed %d: %+v has no clause, or is too long", seed, out)
				}
			}
			if state := r.machine.Status().State; (state == participant.StartStop) != (len(r.timers) == 0) {
				t.Fatalf("seed %d: in '%s' with timers %v", seed, state, r.timers)
			}
		}
	}
}

func size(t *testing.T, message *mcpt.Message) int {
	packet, err := message.Marshal()
	if err != nil {
		t.Fatal(err)
	}
	return len(packet)
}

func oneOf[T any](dice *rand.Rand, choices ...T) T { return choices[dice.IntN(len(choices))] }

func maybe[T any](dice *rand.Rand, value T) mcpt.Optional[T] {
	return oneOf(dice, mcpt.Optional[T]{}, mcpt.Some(value))
}

func arbitraryInput(dice *rand.Rand) participant.Input {
	user := func() mcpt.URI {
		return oneOf(dice, "", "ann", "ann", "ben", longest, mcpt.URI(fmt.Sprint(dice.IntN(300))))
	}
	ssrc := func() mcpt.SSRC { return oneOf[mcpt.SSRC](dice, 0, 0xa, 0xb, 0xb, 0xc) }
	priority := oneOf[mcpt.Priority](dice, 0, 0, 1, 255)
	bits := mcpt.Indicator(dice.Uint32() & dice.Uint32())
	in := participant.Input{
		Kind:    oneOf(dice, participant.Receive, participant.Receive, participant.Receive, participant.Expire, oneOf(dice, commands...)),
		Call:    participant.Call{ImplicitRequest: dice.IntN(2) == 0, Private: dice.IntN(4) == 0, Type: bits},
		Request: participant.Request{Priority: priority, Type: bits},
		Source:  ssrc(),
	}
	if in.Kind == participant.ReleaseStep1 || in.Kind == participant.ReleaseStep2 {
		// Most of a run would otherwise be spent with no call.
		in.Kind = oneOf(dice, in.Kind, participant.Press, participant.Press, participant.Establish)
	}
	queue := make([]mcpt.QueuedRequest, oneOf(dice, 0, 2, oneOf(dice, 1, 1, 1, 1, 80)))
	for i := range queue {
		queue[i] = mcpt.QueuedRequest{SSRC: ssrc(), User: user()}
	}
	in.Message = mcpt.Message{
		Type: oneOf(dice, mcpt.Request, mcpt.Granted, mcpt.Taken, mcpt.Deny, mcpt.Release, mcpt.PositionRequest, mcpt.PositionInfo, mcpt.Revoke),
		SSRC: ssrc(), User: user(), QueuedUser: user(), AudioSSRC: maybe(dice, ssrc()),
		Priority: maybe(dice, priority), Indicator: maybe(dice, bits|mcpt.QueueingSupported), Queue: maybe(dice, queue),
		QueueInfo: maybe(dice, mcpt.QueueInfo{Position: oneOf(dice, 0, 1, mcpt.NotQueued, mcpt.PositionUnknown)}),
	}
	return in
}
