package node_test

import (
	"testing"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/srtcp"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
)

// joinSilent adds a protected radio whose SDP names no SSRC.
func (c call) joinSilent(name events.ParticipantID, key *api.SRTCP, adjust ...func(*api.Join)) *keyHolder {
	c.tb.Helper()
	h := &keyHolder{peer: c.joinWith(name, amrAs(96), append(adjust, withKey(key))...)}
	h.use(key)
	return h
}

func TestSRTCPForARadioThatDoesNotMultiplex(t *testing.T) {
	t.Parallel()
	fire := start(t, sealedUnder(t, randomHex(32))).call("fire")
	key := newKey()
	fire.join("ben")
	ann := fire.joinSilent("ann", key)
	fire.refuses("key_reused", ann.peer, ann.gets(mcpt.Idle)) // the server's own packet, sent back
	request := ann.sends(mcpt.Request)
	ann.sends(mcpt.Release)
	ann.gets(mcpt.Granted)
	ann.gets(mcpt.Idle)
	fire.restart()
	fire.refuses("replayed", ann.peer, request)
	testkit.Must(t, fire.Release(fire.ctx, fire.id, events.StepTwo))

	// It keeps its key for a second call. What it sent in the first is no good there, and neither is its old SSRC.
	police := fire.call("police")
	police.join("ben")
	again := police.joinSilent("ann", key)
	police.lastDropIs("ann", "floor", "key_reused", func() { again.sendRaw(request) })
	police.awaitNotice(events.KeyReused, "ann")
	police.floorIs("idle [] []")
	again.sends(mcpt.Request)
	again.gets(mcpt.Granted)

	// Where signalling names the old SSRC, the refusal says what to do.
	err := fire.call("rail").admit(ann.peer, withKey(key))
	refusedWith(t, err, api.KeyReused)
	contains(t, err.Error(), "renew its key", "new SSRC")
	police.replays()
}

func TestAVerifiedMessageMovesARadioBehindNAT(t *testing.T) {
	t.Parallel()
	c := start(t, sealedUnder(t, randomHex(32))).call("c")
	ben := c.join("ben")
	// Nothing but their keys tells these two apart.
	ann := c.joinSilent("ann", newKey(), behindNAT)
	c.joinSilent("cy", newKey(), behindNAT)
	for _, ip := range []string{"127.0.0.2", "127.0.0.3", "127.0.0.3"} {
		withheld := ann.makes(mcpt.Release)
		ann.peer = ann.mapped(ip)
		ann.sends(mcpt.Request)
		ann.gets(mcpt.Granted)
		c.refuses("replayed", ann.mapped("127.0.0.4"), withheld)
		c.drops("media", "unknown_source", func() { ann.mapped("127.0.0.4").say("forged") })
		ann.say(ip)
		ben.hears(ip)
		testkit.Eventually(t, "ann's media address", func() bool {
			ann.say("")
			return c.participant("ann").MediaAddr == addressOf(ann.media)
		})
	}
	c.replays()
}

func TestNoIndexServesTwoFormsOfAMessage(t *testing.T) {
	t.Parallel()
	c := start(t, sealedUnder(t, randomHex(32))).call("c")
	key := newKey()
	talker := c.join("talker")
	ann := c.joinSilent("ann", key)
	old := c.joinSilent("old", key, func(j *api.Join) { j.Plain = true })
	talker.request(1, mcpt.Granted)
	full, _ := srtcp.LabelOf(ann.gets(mcpt.Taken))
	plain, _ := srtcp.LabelOf(old.gets(mcpt.Taken))
	if full == plain {
		t.Errorf("both went under %+v", full)
	}
}

func TestACopiedMessageDoesNotShutARadioOut(t *testing.T) {
	t.Parallel()
	c := start(t, sealedUnder(t, randomHex(32))).call("c")
	c.join("ben")
	ann := c.joinSilent("ann", newKey(), behindNAT)
	ann.sends(mcpt.Request)
	ann.gets(mcpt.Granted)
	thief := ann.mapped("127.0.0.2")
	thief.sendRaw(ann.makes(mcpt.Request))
	thief.read(thief.floor, "the answer")
	ann.sends(mcpt.Release)
	ann.gets(mcpt.Idle)
	c.replays()
}

func TestARadioBehindNATHasOneKeyInTwoCalls(t *testing.T) {
	t.Parallel()
	s := start(t, sealedUnder(t, randomHex(32)))
	key := newKey()
	var legs []*keyHolder
	for _, id := range []events.CallID{"fire", "police"} {
		c := s.call(id)
		c.join("ben")
		leg := &keyHolder{peer: c.joinWith("ann", withVoiceSSRC, behindNAT, withKey(key)).mapped("127.0.0.2")}
		leg.use(key)
		legs = append(legs, leg)
	}
	for _, leg := range legs {
		leg.sends(mcpt.Request)
		leg.gets(mcpt.Granted)
	}
}
