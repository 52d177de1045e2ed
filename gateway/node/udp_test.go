package node_test

import (
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/gateway/node"
)

var receiverReport = []byte{0x80, 201, 0, 1, 0, 0, 0, 1}

func TestBadDatagramsAreCountedAndChangeNothing(t *testing.T) {
	t.Parallel()
	c := start(t).call("c")
	ann, ben := c.join("ann"), c.join("ben")
	ben.request(1, mcpt.Granted)
	before := c.get().Index
	stranger, impostor := newPeer(t, "eve", "127.0.0.1"), ann.twin()
	stranger.Admission, stranger.ssrc, impostor.Admission = ann.Admission, ben.ssrc, ann.Admission
	request := ann.encode(mcpt.Message{Type: mcpt.Request})
	raw := func(parts ...[]byte) func() { return func() { ann.sendRaw(slices.Concat(parts...)) } }
	for reason, acts := range map[string][]func(){
		"truncated":          {raw(), raw(request[:11])},
		"not_rtcp":           {raw([]byte("GET / HTTP/1.1\r\n"))},
		"foreign_name":       {raw(request[:8], []byte("PoC1"))},
		"unknown_subtype":    {raw([]byte{0x80 | 13}, request[1:])},
		"no_floor_message":   {raw(receiverReport)},
		"oversized":          {raw(request[:2], []byte{2, 2}, request[4:], slices.Repeat([]byte{99, 2, 0, 0}, 512))},
		"unknown_source":     {stranger.release},
		"unknown_ssrc":       {impostor.release},
		"unexpected_message": {func() { ann.send(mcpt.Message{Type: mcpt.Granted}) }},
		"keep_alive":         {func() { ann.send(mcpt.Message{Type: mcpt.Ack}) }},
	} {
		for _, act := range acts {
			c.drops("floor", reason, act)
		}
	}
	c.drops("media", "unknown_source", func() { stranger.say("forged") })
	c.drops("media", "unknown_ssrc", func() { impostor.say("another call's") })
	c.drops("media", "keep_alive", func() { ben.say("") })
	c.drops("media", "not_rtp", func() { ben.write(ben.media, []byte("short"), ben.MediaAddr) })
	c.drops("media", "not_rtp", func() { ben.write(ben.media, slices.Concat(receiverReport, receiverReport), ben.MediaAddr) })
	equal(t, "records", c.get().Index, before)
	ben.say("real")
	ann.hears("real")
}

func TestABadMessageDoesNotCostTheRestOfItsDatagram(t *testing.T) {
	t.Parallel()
	c := start(t).call("c")
	ann := c.join("ann")
	c.join("ben")
	ann.sendRaw(slices.Concat(receiverReport, ann.encode(mcpt.Message{Type: mcpt.Request}),
		ann.encode(mcpt.Message{Type: mcpt.Release, AckRequired: true}), []byte{0x80, 204}))
	ann.expect(mcpt.Granted)
	equal(t, "acknowledged", ann.expect(mcpt.Ack).Acknowledges.Value, mcpt.Release)
	ann.expect(mcpt.Idle)
}

func TestVoiceIsRelayedForTheTalkerAlone(t *testing.T) {
	t.Parallel()
	c := start(t).call("c")
	ann, ben, cy := c.join("ann"), c.join("ben"), c.join("cy")
	ann.request(1, mcpt.Granted)
	ben.say("over the talker")
	equal(t, "cause", ben.expect(mcpt.Revoke).Cause.Value, mcpt.RevokeNoPermission)
	ben.release()
	for range 3 {
		ann.say("ann")
		cy.hears("ann")
	}
	ann.release()
	cy.request(1, mcpt.Granted)
	ann.say("after her release")
	cy.say("cy")
	ann.hears("cy")
	for _, words := range []string{"ann", "ann", "ann", "cy"} {
		ben.hears(words)
	}
	var counted []events.PacketCount
	for _, entry := range c.history() {
		if entry.Event.Packets > 0 {
			counted = append(counted, entry.Event.Packets)
		}
	}
	equal(t, "the packets logged with ann's Release", slices.Equal(counted, []events.PacketCount{3}), true)
}

func TestVoiceHoldsOffT1(t *testing.T) {
	t.Parallel()
	const t1 = 300 * time.Millisecond
	c := start(t).call("c", func(c *events.Call) { c.Timers.T1 = events.Duration(t1) })
	ann := c.join("ann")
	ben := c.join("ben")
	// A busy machine may starve the talker until T1 has ended its burst. It then
	// tries again, until one burst has voice on either side of its first deadline.
	testkit.Eventually(t, "a burst that outlasts T1", func() bool {
		ann.request(1, mcpt.Granted)
		ben.expect(mcpt.Taken)
		var said []time.Time
		for began := time.Now(); time.Since(began) < 2*t1 && len(c.get().Talkers) > 0; time.Sleep(t1 / 20) {
			said = append(said, time.Now())
			ann.say("talking")
		}
		ben.expect(mcpt.Idle)
		history := c.history()
		ending := history[len(history)-1].Event
		equal(t, "what ended the burst", ending.Expired != nil && ending.Expired.Name == events.EndOfMedia, true)
		if ending.Packets == 0 {
			return false
		}
		last := said[ending.Packets-1]
		if silence := ending.At.UTC().Sub(last); silence < t1 {
			t.Fatalf("T1 expired %v after packet %d", silence, ending.Packets)
		}
		return last.Sub(said[0]) > t1
	})
	c.floorIs("idle [] []")
}

func TestNATIsFixedByTheFirstPacket(t *testing.T) {
	t.Parallel()
	c := start(t).call("c")
	// Both give the same address inside their own networks.
	inside := newPeer(t, "inside", "127.0.0.1")
	behindNAT := func(j *api.Join) {
		j.NAT, j.FloorAddr, j.MediaAddr = true, addressOf(inside.floor), addressOf(inside.media)
	}
	ann, ben := c.join("ann", behindNAT), c.join("ben", behindNAT)
	ben.say("")
	testkit.Eventually(t, "ben's media address", func() bool {
		p, err := c.Participant(c.ctx, c.id, "ben")
		return err == nil && p.MediaAddr == addressOf(ben.media)
	})
	ann.request(1, mcpt.Granted)
	ann.say("first")
	ben.hears("first")

	thief := newPeer(t, "thief", "127.0.0.1")
	thief.Admission, thief.ssrc = ann.Admission, ann.ssrc
	c.drops("media", "unknown_source", func() { thief.say("stolen") })
	refusedWith(t, c.call("other").admit(thief.twin(), behindNAT, func(j *api.Join) { j.SSRC = &ann.ssrc }), api.Ambiguous)
	c.restart()
	ann.expect(mcpt.Granted)
	c.drops("floor", "unknown_source", thief.release)
	ann.say("second")
	ben.hears("second")

	// Signalling says that the radio has moved, so its next packet counts again.
	_, err := c.ChangeParticipant(c.ctx, c.id, "ann", api.ParticipantChange{FloorAddr: addressOf(inside.floor)})
	testkit.Must(t, err)
	thief.request(1, mcpt.Granted)
	c.replays()
}

func TestOneAddressInTwoCalls(t *testing.T) {
	t.Parallel()
	s := start(t)
	fire, police := s.call("fire"), s.call("police")
	desk, crew, patrol := fire.join("desk"), fire.join("crew"), police.join("patrol")
	refusedWith(t, police.admit(desk.twin(), func(j *api.Join) { j.SSRC = nil }), api.Ambiguous)
	refusedWith(t, police.admit(desk.twin(), func(j *api.Join) { j.SSRC = &desk.ssrc }), api.Ambiguous)
	second := desk.twin()
	testkit.Must(t, police.admit(second))

	second.request(1, mcpt.Granted)
	fire.floorIs("idle [] []")
	desk.request(1, mcpt.Granted)
	second.say("to police")
	desk.say("to fire")
	crew.hears("to fire")
	patrol.hears("to police")

	testkit.Must(t, s.Release(s.ctx, "police", events.StepTwo))
	s.drops("floor", "unknown_ssrc", second.release)
	fire.floorIs("taken [desk] []")
}

func parameter(t testing.TB, sdp, name string) mcpt.SSRC {
	t.Helper()
	found := regexp.MustCompile(name + `=(\d+)`).FindStringSubmatch(sdp)
	if found == nil {
		t.Fatalf("no %s in %q", name, sdp)
	}
	n, _ := strconv.ParseUint(found[1], 10, 32)
	return mcpt.SSRC(n)
}

func TestFloorSSRCTellsCallsApart(t *testing.T) {
	t.Parallel()
	s := start(t)
	desk := newPeer(t, "desk", "127.0.0.1")
	var voices []mcpt.SSRC
	for i, id := range []events.CallID{"fire", "police"} {
		c, leg := s.call(id), desk.twin()
		listener := c.join("listener")
		asked := mcpt.SSRC(70 + i)
		testkit.Must(t, c.admit(leg, offering(leg.offer(
			"mc_queueing;mc_priority=9;mc_granted;mc_implicit_request;mc_floor_ssrc="+strconv.Itoa(int(asked)), "a=ssrc:4242 cname:desk\r\n"))))
		for _, want := range []string{"mc_queueing", "mc_priority=5", "mc_granted", "mc_implicit_request"} {
			equal(t, want+" in "+leg.SDP, strings.Contains(leg.SDP, want), true)
		}
		granted := leg.expect(mcpt.Granted)
		equal(t, "header SSRC", granted.SSRC, asked)
		equal(t, "Audio SSRC", granted.AudioSSRC.Value, parameter(t, leg.SDP, "mc_ssrc"))
		voices = append(voices, granted.AudioSSRC.Value)

		leg.ssrc = granted.AudioSSRC.Value
		leg.say(string(id))
		listener.hears(string(id))
		leg.ssrc = parameter(t, leg.SDP, "mc_floor_ssrc")
		equal(t, "capped request's answer", leg.request(9, mcpt.Granted).SSRC, asked)
	}
	if voices[0] != 4242 || voices[1] == 4242 {
		t.Fatalf("granted the Audio SSRCs %v; the radio's own should serve for the first call only", voices)
	}
}

func TestANewOfferMovesARadio(t *testing.T) {
	t.Parallel()
	c := start(t).call("c")
	ann, old, moved := c.join("ann"), newPeer(t, "ben", "127.0.0.1"), newPeer(t, "ben", "127.0.0.1")
	testkit.Must(t, c.admit(old, offering(old.offer("mc_priority=2", ""))))
	ann.request(1, mcpt.Granted)
	old.request(2, mcpt.Deny)
	var err error
	moved.Admission, err = c.ChangeParticipant(c.ctx, c.id, "ben", api.ParticipantChange{SDP: moved.offer("mc_queueing;mc_priority=9", "")})
	testkit.Must(t, err)
	equal(t, "the first cap in "+moved.SDP, strings.Contains(moved.SDP, "mc_priority=5"), true)
	moved.expect(mcpt.Taken)
	c.drops("floor", "unknown_source", old.release)
	c.restart()
	equal(t, "queued as", moved.request(9, mcpt.PositionInfo).QueueInfo.Value, mcpt.QueueInfo{Position: 1, Priority: 5})
	ann.say("hello")
	moved.hears("hello")
	c.replays()
}

func TestAnEarlyRadioIsAnsweredInItsOwnNumbering(t *testing.T) {
	t.Parallel()
	c := start(t).call("c")
	ann, ben := c.join("ann"), c.join("ben")
	ann.send(mcpt.Message{Type: mcpt.Request, Numbering: mcpt.Release13Numbering, Priority: mcpt.Some[mcpt.Priority](3)})
	granted := ann.expect(mcpt.Granted)
	equal(t, "ann's numbering", granted.Numbering, mcpt.Release13Numbering)
	equal(t, "priority", granted.Priority.Value, 3)
	equal(t, "ben's numbering", ben.expect(mcpt.Taken).Numbering, mcpt.CurrentNumbering)
}

func TestIPv6(t *testing.T) {
	t.Parallel()
	probe, err := net.ListenPacket("udp", "[::1]:0")
	if err != nil {
		t.Skip("no IPv6 on loopback:", err)
	}
	probe.Close()
	for bind, annAt := range map[string]string{"[::1]:0": "::1", "[::]:0": "127.0.0.1"} {
		c := start(t, func(c *node.Config) { c.Floor, c.Media = netip.MustParseAddrPort(bind), netip.MustParseAddrPort(bind) }).call("c")
		ann, ben := newPeer(t, "ann", annAt), newPeer(t, "ben", "::1")
		testkit.Must(t, c.admit(ann))
		testkit.Must(t, c.admit(ben))
		equal(t, "where ann must send", ann.FloorAddr.Addr().String(), annAt)
		ann.request(1, mcpt.Granted)
		ben.expect(mcpt.Taken)
		ann.say("hello")
		ben.hears("hello")
		c.replays()
	}
}

func TestAdvertisedAddress(t *testing.T) {
	t.Parallel()
	public := netip.MustParseAddr("127.0.0.9")
	s := start(t, func(c *node.Config) { c.Advertise = []netip.Addr{public} })
	equal(t, "where ann must send", s.call("c").join("ann").MediaAddr, netip.AddrPortFrom(public, s.config.Media.Port()))
}
