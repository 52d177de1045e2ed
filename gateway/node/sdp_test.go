package node_test

import (
	"bufio"
	"fmt"
	"net/http"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
)

// amr returns a radio's SDP with AMR-WB under one payload type.
func (p *peer) amr(payloadType int, fmtp, audio string) string {
	return strings.Replace(p.offer(fmtp, fmt.Sprintf("a=rtpmap:%d AMR-WB/16000\r\n%s", payloadType, audio)), "AVP 0", fmt.Sprint("AVP ", payloadType), 1)
}

func withSRTP(sdp string) string { return strings.Replace(sdp, "RTP/AVP", "RTP/SAVP", 1) }

// joinWith adds a radio by its SDP.
func (c call) joinWith(name events.ParticipantID, sdp func(*peer) string, adjust ...func(*api.Join)) *peer {
	c.tb.Helper()
	p := newPeer(c.tb, name, c.radios)
	testkit.Must(c.tb, c.admit(p, append([]func(*api.Join){offering(sdp(p))}, adjust...)...))
	return p
}

func amrAs(payloadType int) func(*peer) string {
	return func(p *peer) string { return p.amr(payloadType, "", "") }
}

func (c call) change(p *peer, change api.ParticipantChange) api.Admission {
	c.tb.Helper()
	admission, err := c.ChangeParticipant(c.ctx, c.id, p.name, change)
	testkit.Must(c.tb, err)
	return admission
}

func (c call) participant(name events.ParticipantID) api.Participant {
	c.tb.Helper()
	got, err := c.Participant(c.ctx, c.id, name)
	testkit.Must(c.tb, err)
	return got
}

// awaitNotice waits for a notice about a participant, as a SIP server would.
func (c call) awaitNotice(kind events.NoticeKind, about events.ParticipantID) {
	c.tb.Helper()
	want := fmt.Sprintf(`"notice":{"kind":%q,"party":{"participant":%q}}`, kind, about)
	testkit.Eventually(c.tb, want, func() bool {
		_, text := c.http(http.MethodGet, "/v1/calls/"+string(c.id)+"/events?only=notices&follow=false", "")
		return strings.Contains(text, want)
	})
}

func (p *peer) sayAs(payloadType uint8) {
	p.tb.Helper()
	header := rtp.Header{Version: 2, Marker: true, PayloadType: payloadType, SSRC: uint32(p.ssrc)}
	packet, err := (&rtp.Packet{Header: header, Payload: []byte("words")}).Marshal()
	testkit.Must(p.tb, err)
	p.write(p.media, packet, p.MediaAddr)
}

func (p *peer) hearsAs(payloadType uint8) {
	p.tb.Helper()
	var packet rtp.Packet
	testkit.Must(p.tb, packet.Unmarshal(p.read(p.media, "voice")))
	equal(p.tb, string(p.name)+" heard", fmt.Sprint(packet.PayloadType, packet.Marker, string(packet.Payload)), fmt.Sprint(payloadType, true, "words"))
}

func contains(tb testing.TB, text string, parts ...string) {
	tb.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			tb.Fatalf("%q is not in %q", part, text)
		}
	}
}

func TestEachListenerGetsItsOwnPayloadType(t *testing.T) {
	t.Parallel()
	c := start(t).call("c")
	// Like a real client, it lists G.711 and both packings of AMR-WB.
	ann := c.joinWith("ann", func(p *peer) string {
		return strings.Replace(p.amr(114, "", "a=rtpmap:115 AMR-WB/16000\r\na=fmtp:115 octet-align=1\r\n"), "AVP 114", "AVP 0 115 114", 1)
	})
	contains(t, ann.SDP, "RTP/AVP 114\r\n")
	ben := c.joinWith("ben", amrAs(96))
	unknown := c.join("unknown")
	equal(t, "the call's codec", c.get().Codec, events.AMRWB)
	ann.request(1, mcpt.Granted)
	for range 2 {
		ann.sayAs(114)
		ann.sayAs(101)
		ben.hearsAs(96)
		ben.hearsAs(101)
		unknown.hearsAs(114)
		unknown.hearsAs(101)
		c.restart()
	}
	c.change(ben, api.ParticipantChange{SDP: ben.amr(104, "", "")})
	ann.sayAs(114)
	ben.hearsAs(104)
	c.replays()
}

func TestAnOfferWithNothingInCommonIsRefused(t *testing.T) {
	t.Parallel()
	c := start(t).call("c")
	ann := c.joinWith("ann", amrAs(96))
	c.joinWith("ben", amrAs(97))
	cy := newPeer(t, "cy", "127.0.0.1")
	for offer, named := range map[string]string{cy.offer("", ""): "PCMU/8000", cy.amr(96, "", "a=fmtp:96 octet-align=1\r\n"): "(octet-aligned)"} {
		joinErr := c.admit(cy, offering(offer))
		_, changeErr := c.ChangeParticipant(c.ctx, c.id, ann.name, api.ParticipantChange{SDP: offer})
		for _, err := range []error{joinErr, changeErr} {
			refusedWith(t, err, api.NoCommonCodec)
			contains(t, err.Error(), named, "AMR-WB/16000 (bandwidth-efficient)")
		}
	}
	testkit.Must(t, c.admit(cy, offering(strings.Replace(cy.offer("", ""), "AVP 0", "AVP 99", 1))))
	contains(t, cy.Warning, "No codec is known")
}

func TestSRTPPassesUntouchedAndDisagreementIsSaid(t *testing.T) {
	t.Parallel()
	c := start(t).call("c")
	protected := func(payloadType int) func(*peer) string {
		return func(p *peer) string { return withSRTP(p.amr(payloadType, "", "")) }
	}
	ann := c.joinWith("ann", protected(114))
	agreeing := c.joinWith("agreeing", func(p *peer) string {
		return withSRTP(strings.Replace(p.amr(114, "", "a=rtpmap:96 AMR-WB/16000\r\n"), "AVP 114", "AVP 96 114", 1))
	})
	equal(t, "warnings", ann.Warning+agreeing.Warning, "")
	ben := c.joinWith("ben", protected(96))
	contains(t, ben.Warning, "SRTP", "114", "96")
	contains(t, c.joinWith("cy", amrAs(114)).Warning, "RTP in the clear", "SRTP")
	contains(t, c.participant("ann").Warning, "ben")
	ann.request(1, mcpt.Granted)
	ann.sayAs(114)
	ben.hearsAs(114)
}

func TestHoldStopsVoiceAndNotFloorMessages(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		hold           func(sdp string) string
		answer         string
		hears, isHeard bool
	}{
		"inactive":   {func(sdp string) string { return strings.Replace(sdp, "m=app", "a=inactive\r\nm=app", 1) }, "a=inactive", false, false},
		"sendonly":   {func(sdp string) string { return strings.Replace(sdp, "m=audio", "a=sendonly\r\nm=audio", 1) }, "a=recvonly", false, true},
		"recvonly":   {func(sdp string) string { return strings.Replace(sdp, "m=app", "a=recvonly\r\nm=app", 1) }, "a=sendonly", true, false},
		"no address": {func(sdp string) string { return strings.Replace(sdp, "c=IN IP4 127.0.0.1", "c=IN IP4 0.0.0.0", 1) }, "a=recvonly", false, true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := start(t).call("c")
			ann := c.joinWith("ann", amrAs(96))
			ben := c.joinWith("ben", amrAs(96))
			witness := c.joinWith("witness", amrAs(96))
			contains(t, c.change(ben, api.ParticipantChange{SDP: test.hold(ben.amr(96, "", ""))}).SDP, test.answer)
			c.restart()

			ben.request(1, mcpt.Granted)
			if test.isHeard {
				ben.say("held")
				witness.hears("held")
			} else {
				c.drops("media", "on_hold", func() { ben.say("held") })
				equal(t, "the last drop", c.participant("ben").LastDrop.Reason, "on_hold")
			}
			ben.release()
			witness.expect(mcpt.Taken)
			witness.expect(mcpt.Idle)

			ann.request(1, mcpt.Granted)
			ben.expect(mcpt.Taken)
			ann.say("during")
			witness.hears("during")
			contains(t, c.change(ben, api.ParticipantChange{SDP: ben.amr(96, "", "")}).SDP, "a=sendrecv")
			ann.say("after")
			if test.hears {
				ben.hears("during")
			}
			ben.hears("after")
			c.replays()
		})
	}
}

func TestAFirstOfferOnHoldIsTakenAtItsOrigin(t *testing.T) {
	t.Parallel()
	c := start(t).call("c")
	onHold := func(p *peer) string {
		return strings.Replace(p.amr(96, "", ""), "c=IN IP4 127.0.0.1", "c=IN IP4 0.0.0.0", 1)
	}
	c.join("ben")
	ann := c.joinWith("ann", onHold)
	contains(t, ann.Warning, "is assumed")
	ann.request(1, mcpt.Granted)
	cy := newPeer(t, "cy", "127.0.0.1")
	mentions(t, c.admit(cy, offering(strings.ReplaceAll(onHold(cy), "127.0.0.1", "0.0.0.0"))), "neither its c= line nor its o= line")
}

// invite has the server make a radio an offer.
func (c call) invite(name events.ParticipantID, adjust ...func(*api.Join)) *peer {
	c.tb.Helper()
	p := newPeer(c.tb, name, c.radios)
	testkit.Must(c.tb, c.admit(p, append([]func(*api.Join){inviting}, adjust...)...))
	return p
}

func inviting(j *api.Join) {
	*j = api.Join{ID: j.ID, User: j.User, Offer: true, Queueing: true, MaxPriority: new(mcpt.Priority(7))}
}

func offeredType(tb testing.TB, sdp string) int {
	tb.Helper()
	found := regexp.MustCompile(`m=audio \d+ RTP/S?AVP (\d+)\r`).FindStringSubmatch(sdp)
	if found == nil {
		tb.Fatalf("no single payload type in %q", sdp)
	}
	n, _ := strconv.Atoi(found[1])
	return n
}

func TestTheServerMakesTheOffer(t *testing.T) {
	t.Parallel()
	c := start(t).call("c")
	ann := c.joinWith("ann", amrAs(114))
	ben := c.invite("ben")
	offer := ben.SDP
	contains(t, offer, "a=rtpmap:114 AMR-WB/16000", "a=fmtp:MCPTT mc_queueing;mc_priority=7;mc_floor_ssrc=")
	c.restart()
	testkit.Must(t, c.admit(ben, inviting))
	equal(t, "a retry's offer", ben.SDP, offer)

	// Until it answers, it is no listener.
	equal(t, "cause", ann.request(1, mcpt.Deny).Cause.Value, mcpt.DenyOnlyOneParticipant)
	equal(t, "who is in the call", fmt.Sprint(c.get().Participants, c.get().Invited), "[ann] [ben]")
	equal(t, "invited", c.participant("ben").Invited, true)
	_, err := c.ChangeParticipant(c.ctx, c.id, "ben", api.ParticipantChange{Upgrade: events.Emergency})
	refusedWith(t, err, api.Conflict)
	_, err = c.ChangeParticipant(c.ctx, c.id, "ben", api.ParticipantChange{Answer: ben.offer("", "")})
	refusedWith(t, err, api.NoCommonCodec)

	// It takes the codec under a number of its own, asks for too high a priority, and adds what was not offered.
	answer := api.ParticipantChange{Answer: ben.amr(97, "mc_queueing;mc_priority=200;mc_implicit_request;mc_floor_ssrc=4242", "")}
	c.change(ben, answer)
	c.change(ben, answer)
	_, err = c.ChangeParticipant(c.ctx, c.id, "ben", api.ParticipantChange{Answer: ben.amr(97, "", "")})
	refusedWith(t, err, api.Conflict)
	c.floorIs("idle [] []")
	c.drops("floor", "unknown_ssrc", ben.release)
	ben.ssrc = parameter(t, offer, "mc_floor_ssrc")
	ann.request(1, mcpt.Granted)
	position := ben.request(255, mcpt.PositionInfo)
	equal(t, "header SSRC", position.SSRC, 4242)
	equal(t, "priority", position.QueueInfo.Value.Priority, 7)
	ann.sayAs(114)
	ben.hearsAs(97)
	ann.release()
	ben.expect(mcpt.Granted)
	ben.sayAs(114)
	ann.hearsAs(114)
	c.replays()
}

func TestAnAnswerThatDoesNotMultiplexKeepsItsOwnSSRC(t *testing.T) {
	t.Parallel()
	c := start(t).call("c")
	ann := c.invite("ann", func(j *api.Join) { j.Queueing = false })
	c.change(ann, api.ParticipantChange{Answer: ann.amr(offeredType(t, ann.SDP), "mc_queueing", "")})
	c.join("ben").request(1, mcpt.Granted)
	equal(t, "header SSRC of the Deny", ann.request(1, mcpt.Deny).SSRC, c.get().SSRC)
}

func TestARadioThatNeverAnswersIsDropped(t *testing.T) {
	t.Parallel()
	c := start(t).call("c")
	patient := c.invite("patient")
	equal(t, "the default time", patient.AnswerBy.Sub(c.history()[1].Event.At), events.Duration(32*time.Second))
	ann := c.invite("ann", func(j *api.Join) { j.AnswerWithin = events.Duration(200 * time.Millisecond) })
	c.restart()
	c.awaitNotice(events.Unanswered, "ann")
	_, err := c.ChangeParticipant(c.ctx, c.id, "ann", api.ParticipantChange{Answer: ann.amr(96, "", "")})
	refusedWith(t, err, api.NotFound)
	testkit.Must(t, c.Leave(c.ctx, c.id, "patient", events.StepTwo))
	equal(t, "invited", len(c.get().Invited), 0)
	c.replays()
}

func TestTheAnswerSendsRTCPToAPortThatIsOpen(t *testing.T) {
	t.Parallel()
	c := start(t).call("c")
	ann := c.joinWith("ann", amrAs(96))
	var port uint16
	for lines := bufio.NewScanner(strings.NewReader(ann.SDP)); lines.Scan() && port == 0; {
		_, _ = fmt.Sscanf(lines.Text(), "a=rtcp:%d", &port) // every other line fails
	}
	c.drops("media", "not_rtp", func() { ann.write(ann.media, receiverReport, netip.AddrPortFrom(ann.MediaAddr.Addr(), port)) })
	if drop := c.participant("ann").LastDrop; drop != nil {
		t.Errorf("a report is shown as a fault: %+v", drop)
	}
}

func TestAPlainRadioGetsOnlyWhatItCanParse(t *testing.T) {
	t.Parallel()
	c := start(t).call("c", func(c *events.Call) { c.Type = events.Emergency })
	ann := c.join("ann", func(j *api.Join) { j.Alias = "sip:driver@example.test" })
	old := c.join("old", func(j *api.Join) {
		j.Plain = true
		j.Queueing = false
	})
	ann.request(1, mcpt.Granted)
	taken := old.expect(mcpt.Taken)
	equal(t, "alias, location and indicator", fmt.Sprint(taken.Alias != "", taken.Location.Present, taken.Indicator.Present), "false false true")
	deny := old.request(1, mcpt.Deny)
	equal(t, "phrase and indicator", fmt.Sprint(deny.Phrase, " ", deny.Indicator.Present), "Another client has permission false")
	c.change(old, api.ParticipantChange{Plain: new(false)})
	equal(t, "indicator once it is not plain", old.request(1, mcpt.Deny).Indicator.Present, true)
	c.replays()
}
