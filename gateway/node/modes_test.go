package node_test

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
)

func mode(m events.Mode) func(*events.Call)      { return func(c *events.Call) { c.Mode = m } }
func typed(t events.CallType) func(*events.Call) { return func(c *events.Call) { c.Type = t } }
func initiator(j *api.Join)                      { j.Initiator = true }

// Each story brings a call to a point of interest, and returns the rest of itself.
var stories = map[string]func(*server) (call, func()){
	"pending revoke": func(s *server) (call, func()) {
		c := s.call("pending revoke")
		ann, ben, chief := c.join("ann"), c.join("ben"), c.join("chief")
		ann.request(1, mcpt.Granted)
		ben.request(1, mcpt.PositionInfo)
		chief.request(200, mcpt.PositionInfo)
		ann.expect(mcpt.Revoke)
		return c, func() {
			c.floorIs("pending_revoke [ann] [chief ben]")
			chief.expect(mcpt.PositionInfo)
			ann.expect(mcpt.Revoke)
			ann.release()
			chief.expect(mcpt.Granted)
		}
	},
	"multi-talker": func(s *server) (call, func()) {
		c := s.call("multi-talker", mode(events.MultiTalker), func(c *events.Call) {
			c.AllowedTalkers = []mcpt.URI{"sip:ann@example.test", "sip:ben@example.test", "sip:cy@example.test"}
		})
		ann, ben, cy, dee := c.join("ann"), c.join("ben"), c.join("cy"), c.join("dee")
		ann.request(1, mcpt.Granted)
		dee.request(1, mcpt.PositionInfo)
		ben.request(1, mcpt.Granted)
		cy.request(1, mcpt.PositionInfo)
		return c, func() {
			c.floorIs("taken [ann ben] [dee cy]")
			dee.expect(mcpt.PositionInfo)
			cy.expect(mcpt.PositionInfo)
			ann.say("ann")
			ben.hears("ann")
			ann.release()
			equal(s.tb, "released", dee.expect(mcpt.ReleaseMultiTalker).User, ann.user())
			cy.expect(mcpt.Granted)
			c.floorIs("taken [ben cy] [dee]")
		}
	},
	"dual floor": func(s *server) (call, func()) {
		c := s.call("dual floor", mode(events.Dual))
		ann, chief := c.join("ann"), c.join("chief")
		old := c.join("old", func(j *api.Join) { j.Hears = events.HearsOverridden })
		ann.request(1, mcpt.Granted)
		chief.request(200, mcpt.Granted)
		return c, func() {
			chief.say("chief")
			ann.say("ann")
			ann.hears("chief")
			old.hears("ann")
			ann.release()
			testkit.Eventually(s.tb, "the overrider alone", func() bool { return fmt.Sprint(c.get().Talkers) == "[chief]" })
			chief.say("to all")
			old.hears("to all")
		}
	},
	"audio cut-in": func(s *server) (call, func()) {
		c := s.call("audio cut-in", mode(events.CutIn))
		ann, ben := c.join("ann"), c.join("ben")
		ann.request(255, mcpt.Granted)
		return c, func() {
			ben.request(0, mcpt.Granted)
			c.floorIs("taken [ben] []")
		}
	},
	"broadcast": func(s *server) (call, func()) {
		c := s.call("broadcast", typed(events.Broadcast))
		ann, ben := c.join("ann", initiator), c.join("ben")
		return c, func() {
			equal(s.tb, "cause", ben.request(255, mcpt.Deny).Cause.Value, mcpt.DenyReceiveOnly)
			equal(s.tb, "indicator", ann.request(1, mcpt.Granted).Indicator.Value, mcpt.BroadcastCall)
		}
	},
	"system": func(s *server) (call, func()) {
		c := s.call("system", typed(events.System))
		ann := c.join("ann")
		c.join("ben")
		_, err := c.Change(c.ctx, c.id, api.CallChange{Type: events.ImminentPeril})
		testkit.Must(s.tb, err)
		return c, func() {
			equal(s.tb, "indicator", ann.request(1, mcpt.Granted).Indicator.Value, mcpt.SystemCall|mcpt.ImminentPerilCall)
		}
	},
	"local ambient": func(s *server) (call, func()) {
		c := s.call("local ambient", typed(events.Ambient))
		ann := c.join("ann", initiator, func(j *api.Join) { j.ImplicitRequest = true })
		return c, func() {
			desk := c.join("desk")
			ann.expect(mcpt.Granted)
			equal(s.tb, "may request", desk.expect(mcpt.Taken).MayRequest, mcpt.Some(false))
		}
	},
	"remote ambient": func(s *server) (call, func()) {
		c := s.call("remote ambient", typed(events.Ambient), func(c *events.Call) { c.RemoteInitiated = true })
		desk, ann := c.join("desk", initiator), c.join("ann")
		equal(s.tb, "an Ack is asked for", ann.expect(mcpt.Granted).AckRequired, true)
		return c, func() {
			equal(s.tb, "cause", desk.request(255, mcpt.Deny).Cause.Value, mcpt.DenyReceiveOnly)
			ann.say("the room")
			desk.hears("the room")
		}
	},
	"upgrade": func(s *server) (call, func()) {
		c := s.call("upgrade")
		chief, ann := c.join("chief"), c.join("ann")
		chief.request(200, mcpt.Granted)
		ann.send(mcpt.Message{Type: mcpt.Request, Indicator: mcpt.Some(mcpt.EmergencyCall)})
		ann.expect(mcpt.PositionInfo)
		c.floorIs("taken [chief] [ann]")
		_, err := c.ChangeParticipant(c.ctx, c.id, "ann", api.ParticipantChange{Upgrade: events.Emergency, ImplicitRequest: true})
		testkit.Must(s.tb, err)
		ann.expect(mcpt.PositionInfo)
		return c, func() {
			equal(s.tb, "cause", chief.expect(mcpt.Revoke).Cause.Value, mcpt.RevokePreempted)
			ann.expect(mcpt.PositionInfo)
			chief.release()
			equal(s.tb, "indicator", ann.expect(mcpt.Granted).Indicator.Value, mcpt.EmergencyCall)
			equal(s.tb, "type", c.get().Type, events.Emergency)
			downgraded, err := c.Change(c.ctx, c.id, api.CallChange{Type: events.Normal})
			testkit.Must(s.tb, err)
			equal(s.tb, "type", downgraded.Type, events.Normal)
		}
	},
	"dispatcher": func(s *server) (call, func()) {
		c := s.call("dispatcher")
		spy := c.join("spy", func(j *api.Join) {
			j.Privacy = true
			j.Alias = "sip:agent@example.test"
		})
		ben, desk := c.join("ben"), c.join("desk", func(j *api.Join) { j.Type = "dispatcher" })
		spy.request(1, mcpt.Granted)
		ben.request(1, mcpt.PositionInfo)
		desk.send(mcpt.Message{Type: mcpt.MediaFlowControl, AckRequired: true, MediaFlow: mcpt.Some(mcpt.StopMedia)})
		desk.expect(mcpt.Ack)
		return c, func() {
			taken := ben.expect(mcpt.Taken)
			equal(s.tb, "identity", taken.GrantedParty+taken.Alias, "")
			ben.expect(mcpt.PositionInfo)
			spy.say("unheard by the desk")
			ben.hears("unheard by the desk")
			desk.send(mcpt.Message{Type: mcpt.MediaFlowControl, MediaFlow: mcpt.Some(mcpt.ResumeMedia)})
			desk.send(mcpt.Message{Type: mcpt.QueuedRequests, Purpose: mcpt.Some(mcpt.PurposeCancel), QueuedUsers: []mcpt.URI{ben.user()}})
			equal(s.tb, "result", desk.expect(mcpt.QueuedRequests).Result, mcpt.Some(mcpt.CancelDone))
			equal(s.tb, "cancelled by", ben.expect(mcpt.QueuedRequests).User, desk.user())
			spy.say("heard")
			desk.hears("heard")
		}
	},
	"temporary group": func(s *server) (call, func()) {
		c := s.call("temporary group", func(c *events.Call) { c.Temporary = true })
		ann := c.join("ann", initiator)
		north := c.join("north", func(j *api.Join) {
			j.Role = events.NonControlling
			j.Claims = []events.Claim{{User: "sip:zed@example.test", Track: mcpt.TrackInfo{References: []mcpt.Reference{7}}}}
		})
		ann.request(1, mcpt.PositionInfo)
		return c, func() {
			c.floorIs("initialising [] [ann]")
			ann.expect(mcpt.PositionInfo)
			north.expect(mcpt.PositionInfo) // the prompt to repeat its requests
			_, err := c.Initialise(c.ctx, c.id)
			testkit.Must(s.tb, err)
			equal(s.tb, "track", fmt.Sprint(north.expect(mcpt.Granted).Track.References), "[7]")
			equal(s.tb, "talker", ann.expect(mcpt.Taken).GrantedParty, "sip:zed@example.test")
			north.say("zed")
			ann.hears("zed")
		}
	},
	"non-controlling": func(s *server) (call, func()) {
		c := s.call("non-controlling")
		ann, ben := c.join("ann"), c.join("ben")
		ann.request(1, mcpt.Granted)
		ben.request(1, mcpt.PositionInfo)
		merged, err := c.Merge(c.ctx, c.id)
		testkit.Must(s.tb, err)
		equal(s.tb, "claim", merged.Claims[0].User, ann.user())
		hq := c.join("hq", func(j *api.Join) { j.Role = events.Controlling })
		equal(s.tb, "the queued request, sent on", hq.expect(mcpt.Request).User, ben.user())
		return c, func() {
			ann.say("up")
			hq.hears("up")
			_, err := c.Split(c.ctx, c.id)
			testkit.Must(s.tb, err)
			c.floorIs("taken [ann] [ben]")
			ben.expect(mcpt.PositionInfo)
			ann.release()
			ben.expect(mcpt.Granted)
		}
	},
}

func TestEveryKindOfCallCarriesOnAfterARestart(t *testing.T) {
	t.Parallel()
	for _, snapshots := range []string{"kept", "deleted"} {
		t.Run("snapshots "+snapshots, func(t *testing.T) {
			t.Parallel()
			s := start(t)
			calls := map[string]call{}
			endings := map[string]func(){}
			for name, begin := range stories {
				calls[name], endings[name] = begin(s)
			}
			s.restart(func() {
				if snapshots == "deleted" {
					testkit.Must(t, os.RemoveAll(filepath.Join(s.config.Data, "pebble")))
				}
			})
			testkit.Eventually(t, "every call to be fenced", func() bool { return s.metric("append_seconds_count") >= len(stories) })
			for name, c := range calls {
				t.Log(name)
				endings[name]()
				testkit.Must(t, c.Release(c.ctx, c.id, events.StepTwo))
				c.replays()
			}
		})
	}
}
