package node_test

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
)

// mapped returns the same radio at new ports of a public address, as a NAT would show it.
func (p *peer) mapped(ip string) *peer {
	p.tb.Helper()
	outside := newPeer(p.tb, p.name, ip)
	outside.ssrc = p.ssrc
	outside.Admission = p.Admission
	return outside
}

func behindNAT(j *api.Join) { j.NAT = true }

func signalledFrom(ip string) func(*api.Join) {
	return func(j *api.Join) {
		j.NAT = true
		j.NATIP = netip.MustParseAddr(ip)
	}
}

func withVoiceSSRC(p *peer) string {
	return p.amr(96, "", fmt.Sprintf("a=ssrc:%d cname:x\r\n", uint32(p.ssrc)))
}

// appears sends keep-alives from both of a radio's ports, and waits until they are learnt.
func (c call) appears(p *peer) {
	c.tb.Helper()
	testkit.Eventually(c.tb, "the addresses of "+string(p.name), func() bool {
		p.send(mcpt.Message{Type: mcpt.Ack})
		p.say("")
		got := c.participant(p.name)
		return got.FloorAddr == addressOf(p.floor) && got.MediaAddr == addressOf(p.media) && *got.Learnt == api.Learnt{Floor: true, Media: true}
	})
}

func (c call) lastDropIs(name events.ParticipantID, socket, reason string, act func()) {
	c.tb.Helper()
	c.drops(socket, reason, act)
	testkit.Eventually(c.tb, "the drop to be shown", func() bool {
		drop := c.participant(name).LastDrop
		return drop != nil && drop.Socket == socket && drop.Reason == reason && drop.At != 0 && drop.Message != ""
	})
}

func TestARefreshKeepsWhatWasLearnt(t *testing.T) {
	t.Parallel()
	c := start(t).call("c")
	ann := c.join("ann")
	inside := c.joinWith("ben", withVoiceSSRC, behindNAT)
	ben := inside.mapped("127.0.0.2")
	c.appears(ben)
	ann.request(1, mcpt.Granted)
	stranger := inside.mapped("127.0.0.2")
	for _, upgrade := range []events.CallType{"", events.Emergency} {
		c.change(ben, api.ParticipantChange{SDP: withVoiceSSRC(inside), Upgrade: upgrade})
		c.lastDropIs("ben", "media", "unknown_source", func() { stranger.say("") })
		c.lastDropIs("ben", "floor", "unknown_source", stranger.release)
		ann.say("still there")
		ben.hears("still there")
	}
	c.replays()
}

func TestALatePacketCannotWinTheNewMapping(t *testing.T) {
	t.Parallel()
	c := start(t).call("c")
	ann := c.join("ann")
	inside := c.joinWith("ben", withVoiceSSRC, behindNAT)
	old := inside.mapped("127.0.0.2")
	c.appears(old)
	c.change(old, api.ParticipantChange{SDP: withVoiceSSRC(inside.mapped("127.0.0.1"))})
	c.lastDropIs("ben", "media", "old_source", func() { old.say("") })
	c.lastDropIs("ben", "floor", "old_source", old.release)
	ben := inside.mapped("127.0.0.2")
	c.appears(ben)
	ann.request(1, mcpt.Granted)
	ann.say("hello")
	ben.hears("hello")
	c.replays()
}

func TestARadioWithNoSSRCIsLearntByItsPublicAddress(t *testing.T) {
	t.Parallel()
	c := start(t).call("c")
	ann := c.joinWith("ann", amrAs(96), signalledFrom("127.0.0.2")).mapped("127.0.0.2")
	c.drops("floor", "unknown_source", ann.mapped("127.0.0.3").release)
	c.appears(ann)

	// Her mapping changes. The next radio behind that NAT is not taken for her.
	ben := c.joinWith("ben", amrAs(96), signalledFrom("127.0.0.2")).mapped("127.0.0.2")
	equal(t, "warning", ben.Warning, "")
	c.lastDropIs("ann", "floor", "unknown_source", ann.mapped("127.0.0.2").release)
	c.lastDropIs("ann", "media", "unknown_source", func() { ann.mapped("127.0.0.2").say("") })

	// Two that are awaited at once cannot be told apart, in whichever calls they are.
	other := c.call("other")
	cy := other.joinWith("cy", amrAs(96), signalledFrom("127.0.0.2"))
	contains(t, cy.Warning, "Another radio is awaited behind 127.0.0.2")
	c.lastDropIs("ben", "floor", "ambiguous_ssrc", ben.release)
	other.lastDropIs("cy", "media", "ambiguous_ssrc", func() { ben.say("") })
	equal(t, "learnt", *c.participant("ben").Learnt, api.Learnt{})
	testkit.Must(t, other.Leave(c.ctx, other.id, "cy", events.StepTwo))
	c.appears(ben)
	c.restart()
	ann.request(1, mcpt.Granted)
	ann.say("hello")
	ben.hears("hello")
	c.replays()
}

func TestAVoiceSSRCTellsTwoRadiosBehindOneNATApart(t *testing.T) {
	t.Parallel()
	c := start(t).call("c")
	ann := c.joinWith("ann", withVoiceSSRC, behindNAT).mapped("127.0.0.2")
	ben := c.joinWith("ben", withVoiceSSRC, behindNAT).mapped("127.0.0.2")
	c.appears(ben)

	// Her floor messages have another SSRC, and are known by the address that her voice has shown.
	testkit.Eventually(t, "ann's media address", func() bool {
		ann.say("")
		return c.participant("ann").Learnt.Media
	})
	ann.twinAt().request(1, mcpt.Granted)
	ann.say("hello")
	ben.hears("hello")
}

// twinAt is twin for a radio that has been admitted.
func (p *peer) twinAt() *peer {
	twin := p.twin()
	twin.Admission = p.Admission
	return twin
}

func TestARoamingRadioIsFollowedToNewPortsOnly(t *testing.T) {
	t.Parallel()
	c := start(t).call("c")
	ben := c.join("ben")
	first := c.join("ann", behindNAT, func(j *api.Join) { j.Roaming = true }).mapped("127.0.0.2")
	c.appears(first)
	first.request(1, mcpt.Granted)
	elsewhere := first.mapped("127.0.0.3")
	c.lastDropIs("ann", "floor", "unknown_source", elsewhere.release)
	c.lastDropIs("ann", "media", "unknown_source", func() { elsewhere.say("forged") })
	c.drops("floor", "unknown_source", first.mapped("127.0.0.2").twinAt().release)

	second := first.mapped("127.0.0.2")
	second.say("not a word is lost")
	ben.hears("not a word is lost")
	c.appears(second)
	c.lastDropIs("ann", "floor", "old_source", first.release)
	c.restart()
	second.expect(mcpt.Granted)
	c.replays()
}

func TestWhyARadioCannotBeHeard(t *testing.T) {
	t.Parallel()
	c := start(t).call("c")
	ann := c.join("ann")
	c.join("ben")
	if drop := c.participant("ann").LastDrop; drop != nil {
		t.Fatalf("before any packet: %+v", drop)
	}
	moved := ann.mapped("127.0.0.2")
	c.lastDropIs("ann", "floor", "unknown_source", moved.release)
	equal(t, "where it came from", c.participant("ann").LastDrop.Address, addressOf(moved.floor))
	c.lastDropIs("ann", "media", "unknown_source", func() { moved.say("words") })
	c.lastDropIs("ann", "floor", "unknown_ssrc", ann.twinAt().release)
	c.lastDropIs("ann", "media", "unknown_ssrc", func() { ann.twinAt().say("words") })
	c.lastDropIs("ann", "media", "not_permitted", func() { ann.say("words") })
	c.lastDropIs("ann", "floor", "not_rtcp", func() { ann.sendRaw([]byte("GET / HTTP/1.1\r\n")) })
	c.lastDropIs("ann", "floor", "unexpected_message", func() { ann.send(mcpt.Message{Type: mcpt.Granted}) })
	if drop := c.participant("ben").LastDrop; drop != nil {
		t.Errorf("ben is shown ann's packet: %+v", drop)
	}
}

func TestARefreshThatRepeatsTheSSRCLetsNoStrangerIn(t *testing.T) {
	t.Parallel()
	c := start(t).call("c")
	inside := c.joinWith("ann", amrAs(96), behindNAT, func(j *api.Join) { j.SSRC = new(mcpt.SSRC(77)) })
	inside.ssrc = 77
	c.appears(inside.mapped("127.0.0.2"))
	c.change(inside, api.ParticipantChange{SDP: inside.amr(96, "", ""), SSRC: &inside.ssrc})
	stranger := inside.mapped("127.0.0.3")
	c.lastDropIs("ann", "floor", "unknown_source", stranger.release)
	c.lastDropIs("ann", "media", "unknown_source", func() { stranger.say("") })
}

func TestARadioAtAWrongPortIsNotTakenForOneThatIsAwaited(t *testing.T) {
	t.Parallel()
	c := start(t).call("c")
	c.joinWith("awaited", amrAs(96), behindNAT)
	moved := c.joinWith("ann", withVoiceSSRC).mapped("127.0.0.1")
	c.lastDropIs("ann", "floor", "unknown_source", moved.release)
	c.lastDropIs("ann", "media", "unknown_source", func() { moved.say("") })
	equal(t, "learnt", *c.participant("awaited").Learnt, api.Learnt{})
}
