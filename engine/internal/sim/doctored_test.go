package sim

import (
	"slices"
	"strings"
	"testing"

	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// A doctor falsifies one entry of a sound run, and reports whether that entry suited it.
type doctor func(h *history, e *entry, v *setup) bool

func TestCheckersCatchDoctoredRuns(t *testing.T) {
	for _, test := range []struct {
		name   string
		check  func(*history) *finding
		doctor doctor
		want   string
	}{
		{"a Deny becomes a second grant", checkTalkers, resend(func(m *mcpt.Message) bool {
			m.Type = mcpt.Granted
			return m.Cause.Value == mcpt.DenyFloorTaken && !m.Indicator.Present
		}, mcpt.Deny), "more than this"},
		{"T1 expires early", checkTalkers, expireEarly, "too soon"},
		{"a babbler is relayed", checkTalkers, reroute(false, func(p *relayed) { p.to = []events.ParticipantID{"somebody"} }), "without the floor"},
		{"a talker hears itself", checkTalkers, reroute(true, func(p *relayed) { p.to = append(p.to, p.speaker) }), "its own voice"},
		{"a listener is left out", checkTalkers, reroute(true, func(p *relayed) { p.to = p.to[1:] }), "should be true"},

		{"the queue is jumped", checkQueue, jumpQueue, "granted ahead of"},
		{"a position is wrong", checkQueue, resend(func(m *mcpt.Message) bool {
			m.QueueInfo.Value.Position++
			return m.QueueInfo.Value.Position == 2
		}, mcpt.PositionInfo), "was told 2"},

		{"an emergency waits", checkRank, upgradeWaiting, "talks on at level"},
		{"a talker is revoked for nobody", checkRank, func(h *history, e *entry, v *setup) bool {
			return v.config.Mode == events.Single && len(v.floor.Queue) == 0 && resend(func(m *mcpt.Message) bool {
				was := m.Cause.Value
				m.Cause = mcpt.Some(mcpt.RevokePreempted)
				return was == mcpt.RevokeBurstTooLong
			}, mcpt.Revoke)(h, e, v)
		}, "for nobody as high"},

		{"a listener shows nobody", checkBeliefs, disbelieve(func(b *belief) { b.shown = nil }), "should show"},
		{"a listener hears nobody", checkBeliefs, disbelieve(func(b *belief) { b.missed = b.heard }), "should hear"},
		{"a listener thinks that it talks", checkBeliefs, disbelieve(func(b *belief) { b.state = participant.HasPermission }), "should be false"},

		{"a payload type is the talker's", checkTalkers, reroute(true, func(p *relayed) { p.payloads[0]++ }), "wants payload type"},
		{"a hold is ignored", checkTalkers, holdEveryone, "should be false"},
		{"a mapping is forgotten", checkAddresses, forgetMapping, "was sent to at"},
		{"an invitation is dropped early", checkInvitations, func(_ *history, e *entry, _ *setup) bool {
			if e.step == nil || e.step.Event.Expired == nil || e.step.Event.Expired.Name != events.AwaitAnswer {
				return false
			}
			e.at -= events.Time(second)
			return slices.ContainsFunc(e.step.Decisions, func(d events.Decision) bool { return d.Notice != nil })
		}, "could still answer"},
		{"nobody listens", checkAmbient, func(_ *history, _ *entry, v *setup) bool {
			if !v.config.RemoteInitiated || len(v.floor.Talkers) == 0 {
				return false
			}
			v.floor.Talkers[0].Party.Participant = v.members[slices.IndexFunc(v.members, func(p *events.Participant) bool { return p.Initiator })].ID
			return true
		}, "no initiator listens"},

		{"a private user is named", checkPrivacy, betray(func(p *events.Participant) mcpt.URI { return p.User }), "was told of"},
		{"a private alias is named", checkPrivacy, betray(func(p *events.Participant) mcpt.URI { return p.Alias }), "was told of"},

		{"a Granted has no duration", checkFormat, resend(func(m *mcpt.Message) bool {
			m.Duration.Present = false
			return true
		}, mcpt.Granted), "lacks field 1"},
		{"an Idle names a talker", checkFormat, resend(func(m *mcpt.Message) bool {
			m.GrantedParty = "sip:nobody@example.test"
			return true
		}, mcpt.Idle), "field 4 does not belong"},
		{"lists do not line up", checkFormat, resend(func(m *mcpt.Message) bool {
			m.AudioSSRCs = append(m.AudioSSRCs, 1)
			return m.GrantedUsers != nil
		}, mcpt.Taken), "differ in length"},

		{"a Deny has no phrase", checkFormat, resend(func(m *mcpt.Message) bool {
			m.Phrase = ""
			return true
		}, mcpt.Deny), "no Reject Phrase"},
		{"a plain radio gets a location", checkFormat, func(h *history, e *entry, v *setup) bool {
			return e.step != nil && len(e.step.sent) == 1 && v.member(e.step.sent[0].peer).Plain && resend(func(m *mcpt.Message) bool {
				m.Location = mcpt.Some(mcpt.Location{})
				return true
			}, mcpt.Taken)(h, e, v)
		}, "no field above 14"},

		{"a decision is not in the log", checkReplay, forgetDecision, "replay decides"},
		{"the live state drifts", checkReplay, drift(func(c *checkpoint) { c.live.Sequence++ }), "live state differ"},
		{"a snapshot loses a field", checkReplay, drift(func(c *checkpoint) { c.restored.Started = 0 }), "its tail differ"},

		{"a request is not answered", checkProgress, ignoreRequest, "never answered"},
		{"a radio is stuck", checkProgress, func(_ *history, e *entry, _ *setup) bool {
			if e.rest != nil {
				e.rest.busy = []string{"ann is queued"}
			}
			return e.rest != nil
		}, "stuck: ann"},
		{"an idle floor is refused", checkProgress, func(_ *history, e *entry, _ *setup) bool {
			if e.probe == nil || !e.probe.talked {
				return false
			}
			e.probe.talked = false
			return true
		}, "should be true"},
	} {
		t.Run(test.name, func(t *testing.T) {
			found := test.check(doctored(t, test.doctor))
			if found == nil {
				t.Fatal("the checker found nothing")
			}
			if !strings.Contains(found.problem.Error(), test.want) {
				t.Errorf("the checker said %q, and should have said %q", found.problem, test.want)
			}
		})
	}
}

// doctored returns the first run that the doctor could falsify.
func doctored(t *testing.T, falsify doctor) *history {
	t.Helper()
	for seed := range Seed(500) {
		h := play(seed)
		done := false
		h.walk(func(e *entry, v *setup) error {
			done = done || v.controls && falsify(h, e, v)
			return nil
		})
		if done {
			return h
		}
	}
	t.Fatal("no run suits the doctor")
	return nil
}

// resend changes a message of the given type, if change finds it suitable.
func resend(change func(*mcpt.Message) bool, kind mcpt.Type) doctor {
	return func(_ *history, e *entry, _ *setup) bool {
		for i := 0; e.step != nil && i < len(e.step.sent); i++ {
			message, err := mcpt.Unmarshal(e.step.sent[i].packet)
			if err == nil && message.Type == kind && change(&message) {
				e.step.sent[i].packet, err = message.Marshal()
				return err == nil
			}
		}
		return false
	}
}

func reroute(wasRelayed bool, change func(*relayed)) doctor {
	return func(_ *history, e *entry, v *setup) bool {
		if e.relayed == nil || wasRelayed != (len(e.relayed.to) > 0) || len(e.relayed.to) == 1 || len(v.members) < 3 || v.config.Temporary {
			return false
		}
		change(e.relayed)
		return true
	}
}

func expireEarly(_ *history, e *entry, v *setup) bool {
	if e.step == nil || e.step.Event.Expired == nil || e.step.Event.Expired.Name != events.EndOfMedia {
		return false
	}
	e.at -= events.Time(v.config.Timers.T1 / 2)
	return true
}

// jumpQueue gives a grant from the queue to the next in line.
func jumpQueue(_ *history, e *entry, v *setup) bool {
	if e.step == nil || e.step.Event.Message == nil || v.config.Mode != events.Single || v.config.Temporary {
		return false
	}
	queue := e.step.leaves(&events.Floor{}).Queue
	for i, d := range e.step.sent {
		if r, _ := read(d.packet); r.kind == granted && len(queue) > 0 {
			e.step.sent[i].peer = queue[0].Party.Participant
			return true
		}
	}
	return false
}

// upgradeWaiting declares an emergency for a radio that is about to be queued, and does nothing about it.
func upgradeWaiting(h *history, e *entry, v *setup) bool {
	if e.step == nil || v.config.Mode != events.Single || v.config.Temporary || v.floor.State != events.FloorTaken ||
		len(v.floor.Queue) != 1 || v.floor.Talkers[0].Rank.Level != events.Ordinary {
		return false
	}
	for i := range h.entries {
		if s := h.entries[i].step; s != nil && s.Event.Joined != nil && s.Event.Joined.Participant.ID == v.floor.Queue[0].Party.Participant {
			s.Event.Joined.Participant.Upgrade = events.Emergency
		}
	}
	return true
}

// disbelieve changes the belief of a radio that hears a lone talker.
func disbelieve(change func(*belief)) doctor {
	return func(h *history, e *entry, v *setup) bool {
		if e.survey == nil || !h.soundNetwork || v.config.Mode != events.Single || v.config.Temporary || v.floor.State != events.FloorTaken {
			return false
		}
		for i := range e.survey.beliefs {
			if b := &e.survey.beliefs[i]; b.sound && !b.silenced && len(b.heard) > 0 && b.state == participant.HasNoPermission {
				change(b)
				return true
			}
		}
		return false
	}
}

func holdEveryone(h *history, e *entry, _ *setup) bool {
	if e.relayed == nil || len(e.relayed.to) == 0 {
		return false
	}
	for _, p := range h.radios {
		p.Offer.Direction = events.SendOnly // the log shares the offer
	}
	return true
}

// forgetMapping sends a radio's answer to the address that was signalled for it, behind its NAT.
func forgetMapping(_ *history, e *entry, v *setup) bool {
	if e.step == nil || e.step.Event.Message == nil || len(e.step.sent) == 0 {
		return false
	}
	d := &e.step.sent[0]
	if p := v.member(d.peer); p.NAT && d.peer == e.step.Event.Message.From {
		d.address = p.FloorAddr
		return true
	}
	return false
}

func betray(secret func(*events.Participant) mcpt.URI) doctor {
	return func(h *history, e *entry, v *setup) bool {
		i := slices.IndexFunc(v.members, func(p *events.Participant) bool { return p.Privacy && secret(p) != "" })
		return i >= 0 && resend(func(m *mcpt.Message) bool {
			m.Alias = secret(v.members[i])
			return true
		}, mcpt.Taken)(h, e, v)
	}
}

// forgetDecision seals the first record again, less a decision.
func forgetDecision(h *history, _ *entry, _ *setup) bool {
	record, _, err := events.Head{}.Open(h.logs[0].records[0])
	must(err)
	record.Steps[0].Decisions = record.Steps[0].Decisions[1:]
	h.logs[0].records[0], _, err = events.Head{}.Seal(record.Rules, record.Epoch, record.Steps)
	must(err)
	return true
}

func drift(change func(*checkpoint)) doctor {
	return func(h *history, _ *entry, _ *setup) bool {
		change(&h.logs[0].checkpoints[0])
		return true
	}
}

// ignoreRequest takes the answers out of a calm phase in which a press was denied.
func ignoreRequest(h *history, e *entry, _ *setup) bool {
	if e.probe == nil || e.probe.talked {
		return false
	}
	for i := range h.entries {
		if later := &h.entries[i]; later.at >= h.calm && later.step != nil {
			later.step.sent = nil
		}
	}
	return true
}

func TestStrictDecoderRefuses(t *testing.T) {
	const header = "\x85\xcc\x00\x03\x00\x00\x00\x01MCPT"
	if _, err := read([]byte(header + "\x08\x02\x00\x01")); err != nil {
		t.Fatalf("a sound Idle: %v", err)
	}
	for name, packet := range map[string]string{
		"a wrong length":        header,
		"the padding bit":       "\xa5" + header[1:] + "\x08\x02\x00\x01",
		"another name":          header[:8] + "MCPC\x08\x02\x00\x01",
		"a field that overruns": header + "\x08\x06\x00\x01",
		"a short field":         header + "\x08\x01\x01\x00",
		"dirty padding":         header + "\x06\x01a\x01",
		"an unknown field":      header + "\x19\x02\x00\x00",
		"a reserved bit":        header + "\x0d\x02\x80\x01",
		"a list that miscounts": header + "\x0f\x02\x02\x00",
	} {
		if _, err := read([]byte(packet)); err == nil {
			t.Errorf("%s was accepted", name)
		}
	}
}
