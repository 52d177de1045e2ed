package node_test

import (
	"fmt"
	"testing"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/gateway/node"
)

func TestAFullNodeRefusesNewCallsAndServesItsOwn(t *testing.T) {
	t.Parallel()
	s := start(t, func(c *node.Config) { c.Limits.Calls = 2 })
	first, second := s.call("first"), s.call("second")
	_, err := s.Create(s.ctx, events.NewCall("third"))
	refusedWith(t, err, api.Unavailable)
	mentions(t, err, "2 live calls")

	// A retry is no new call, and nor is a join.
	_, err = s.Create(s.ctx, second.get().Call)
	testkit.Must(t, err)
	ann := first.join("ann")
	first.join("ben")
	ann.request(1, mcpt.Granted)

	testkit.Must(t, s.Release(s.ctx, "second", events.StepTwo))
	testkit.Eventually(t, "room for a call", func() bool {
		_, err := s.Create(s.ctx, events.NewCall("third"))
		return err == nil
	})
}

func TestAFloodAddsOnlyItsAllowanceToTheLog(t *testing.T) {
	t.Parallel()
	const allowance, rounds, perRound = 10, 20, 100 // ten seconds at one a second
	s := start(t, func(c *node.Config) { c.Limits.MessageRate = 1 })
	c := s.call("flooded")
	flooder := c.join("ann")
	ben := c.join("ben")
	stranger := newPeer(t, "stranger", "127.0.0.1")
	stranger.FloorAddr = flooder.FloorAddr
	dropped := func(reason string) int {
		return s.metric(fmt.Sprintf(`dropped_total{reason=%q,socket="floor"}`, reason))
	}
	for round := 1; round <= rounds; round++ {
		for range perRound {
			flooder.send(mcpt.Message{Type: mcpt.PositionRequest})
			stranger.send(mcpt.Message{Type: mcpt.Request})
		}
		testkit.Eventually(t, "the flood to be read", func() bool { return dropped("unknown_source") == round*perRound })
	}
	ben.request(1, mcpt.Granted)

	var logged []events.Time
	for _, entry := range c.history() {
		if m := entry.Event.Message; m != nil && m.From == "ann" {
			logged = append(logged, entry.Event.At)
		}
	}
	equal(t, "the flooder's messages, logged or dropped", len(logged)+dropped("too_fast"), rounds*perRound)
	earned := int(logged[len(logged)-1].UTC().Sub(logged[0].UTC()).Seconds()) + 1
	if len(logged) < allowance || len(logged) > allowance+earned {
		t.Errorf("%d of its messages were logged in %d s", len(logged), earned)
	}
}

func TestLimitsOutOfRangeAreRefused(t *testing.T) {
	t.Parallel()
	for flag, limits := range map[string]node.Limits{"--max-calls": {Calls: 100_001}, "--max-message-rate": {MessageRate: -1}} {
		config := configIn(t.TempDir())
		config.Limits = limits
		_, err := node.Start(t.Context(), config)
		mentions(t, err, flag)
	}
}
