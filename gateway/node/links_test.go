package node_test

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/gateway/node"
)

// linkTo makes another call a participant of this one, by what that call shows.
func (c call) linkTo(other api.Call, role events.Role, adjust ...func(*api.Join)) {
	c.tb.Helper()
	join := api.Join{
		ID: events.ParticipantID(other.ID), User: mcpt.URI(other.ID), Role: role,
		FloorAddr: other.FloorAddr, MediaAddr: other.MediaAddr, SSRC: &other.SSRC,
	}
	for _, change := range adjust {
		change(&join)
	}
	_, err := c.Join(c.ctx, c.id, join)
	testkit.Must(c.tb, err)
}

// adopt takes a running group under a call, by the manual's steps.
func (c call) adopt(group call, adjust ...func(*api.Join)) {
	c.tb.Helper()
	merged, err := group.Merge(c.ctx, group.id)
	testkit.Must(c.tb, err)
	c.linkTo(merged, events.NonControlling, adjust...)
	group.linkTo(c.get(), events.Controlling, adjust...)
}

// takeTurns has each radio talk once. Every other one must be told of it, and hear it exactly once.
func takeTurns(t *testing.T, radios []*peer) {
	t.Helper()
	for _, talker := range radios {
		talker.request(1, mcpt.Granted)
		for _, listener := range radios {
			for listener != talker && listener.expect(mcpt.Taken).GrantedParty != talker.user() {
				continue // it was about an earlier talker
			}
		}
		for i := range 2 {
			words := fmt.Sprint(talker.name, i)
			talker.say(words)
			for _, listener := range radios {
				if listener != talker {
					listener.hears(words)
				}
			}
		}
		talker.send(mcpt.Message{Type: mcpt.Release, AckRequired: true})
		talker.expect(mcpt.Ack)
	}
}

func TestAnyGroupsCanBeJoined(t *testing.T) {
	t.Parallel()
	onEveryAddress := func(c *node.Config) {
		c.Floor = netip.MustParseAddrPort("0.0.0.0:0")
		c.Media = c.Floor
	}
	for name, test := range map[string]struct {
		servers   []int // of each call; the first is the temporary group
		under     []int // the call under which each of the others goes
		protected bool
		adjust    []func(*node.Config)
	}{
		"all on one shard":          {servers: []int{0, 0, 0, 0}, under: []int{0, 0, 0}},
		"bound to every address":    {servers: []int{0, 0, 0}, under: []int{0, 0}, adjust: []func(*node.Config){onEveryAddress}},
		"three of another server":   {servers: []int{0, 1, 1, 1, 0}, under: []int{0, 0, 0, 0}},
		"a chain on one shard":      {servers: []int{0, 0, 0}, under: []int{0, 1}},
		"a chain there and back":    {servers: []int{0, 1, 0}, under: []int{0, 1}},
		"under a key for each link": {servers: []int{0, 1, 1, 0}, under: []int{0, 0, 0}, protected: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			settings := append([]func(*node.Config){sealedUnder(t, randomHex(32))}, test.adjust...)
			servers := map[int]*server{}
			var calls []call
			var radios []*peer
			for i, on := range test.servers {
				if servers[on] == nil {
					servers[on] = start(t, settings...)
				}
				c := servers[on].call(events.CallID(fmt.Sprint("group", i)), func(c *events.Call) { c.Temporary = i == 0 })
				calls = append(calls, c)
				radios = append(radios, c.join(events.ParticipantID(fmt.Sprint("radio", i))))
			}
			for i, above := range test.under {
				var key *api.SRTCP
				if test.protected {
					key = newKey()
				}
				calls[above].adopt(calls[i+1], withKey(key))
			}
			_, err := calls[0].Initialise(t.Context(), calls[0].id)
			testkit.Must(t, err)
			takeTurns(t, radios)
			for _, s := range servers {
				s.restart()
			}
			takeTurns(t, radios)
			for _, c := range calls {
				c.replays()
			}
		})
	}
}

func TestOnlyAnotherCallMayHaveTheServersOwnAddress(t *testing.T) {
	t.Parallel()
	c := start(t).call("c")
	own := c.get()
	for _, ssrc := range []*mcpt.SSRC{nil, &own.SSRC, new(own.SSRC + 1)} {
		_, err := c.Join(c.ctx, c.id, api.Join{
			ID: "loop", User: "loop", Role: events.NonControlling, FloorAddr: own.FloorAddr, MediaAddr: own.MediaAddr, SSRC: ssrc,
		})
		mentions(t, err, "is this server's own address")
	}
}

func TestAGroupKeepsItsPayloadTypesUnderATemporaryGroup(t *testing.T) {
	t.Parallel()
	s := start(t)
	temporary := s.call("temporary", func(c *events.Call) { c.Temporary = true })
	group := s.call("group")
	ann := group.joinWith("ann", amrAs(114))
	ben := group.joinWith("ben", amrAs(96))
	temporary.adopt(group)
	contains(t, group.participant("temporary").Warning, "joined without SDP", "114")
	_, err := temporary.Initialise(t.Context(), temporary.id)
	testkit.Must(t, err)
	ann.request(1, mcpt.Granted)
	ann.sayAs(114)
	ben.hearsAs(96)
}
