package audit_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/replay/audit"
)

var (
	ackedRelease = mcpt.Message{Type: mcpt.Release, AckRequired: true}
	multiTalker  = mcpt.Some(mcpt.MultiTalker)
)

// once makes the server change the next message of a type, and marks it.
func (s *script) once(kind mcpt.Type, change func(*mcpt.Message)) {
	s.tamper = func(m *mcpt.Message) {
		if m.Type == kind {
			s.mark()
			change(m)
			s.tamper = func(*mcpt.Message) {}
		}
	}
}

// markLast marks the frame that was written some frames ago.
func (s *script) markLast(ago int) { s.marked = append(s.marked, len(s.datagrams)-ago) }

func (s *script) endMultiTalker(name string) {
	s.say(name, release)
	s.tell(mcpt.Message{Type: mcpt.ReleaseMultiTalker, User: userOf(name), AudioSSRC: mcpt.Some(ssrcOf(name))}, s.radios...)
}

type rules = []audit.Rule

// Each case is set between lawful traffic, and must give exactly these verdicts, at the marked frames.
var cases = []struct {
	name                     string
	options                  audit.Options
	findings, doubts, policy rules
	alone                    bool // the lawful traffic is of another mode, and is left out
	play                     func(s *script)
}{
	{name: "nothing amiss", play: func(*script) {}},
	{name: "6.3.4.4 a second talker", findings: rules{audit.TalkerLimit}, play: func(s *script) {
		s.take("ann")
		s.take("ben")
		s.markLast(2)
		s.talk("ann", 800*ms)
		s.say("ann", release)
		s.tell(taken("ben"), "ann")
		s.yield("ben")
	}},
	{name: "6.3.4.4.7a a talker over the limit", alone: true, options: audit.Options{MaxTalkers: 2}, findings: rules{audit.TalkerLimit}, play: func(s *script) {
		s.indicator = multiTalker
		s.take("ann")
		s.take("ben", "ann")
		s.take("cy", "ann", "ben")
		s.markLast(2)
		for _, name := range s.radios {
			s.endMultiTalker(name)
		}
		s.idle()
	}},
	{name: "6.3.5.4.5 a bystander's Release grants the queue", findings: rules{audit.TalkerLimit}, play: func(s *script) {
		s.take("ann")
		s.queue("ben", 1)
		s.say("cy", release)
		s.mark()
		s.grant("ben")
		s.say("ann", release)
		s.tell(taken("ben"), "ann")
		s.yield("ben")
	}},
	{name: "6.3.5.4.5 a bystander's Release idles the floor", findings: rules{audit.UnjustifiedIdle}, play: func(s *script) {
		s.take("ann")
		s.yield("cy")
		s.markLast(2)
		s.yield("ann")
	}},
	{name: "6.3.4.4 Idle in the middle of speech", findings: rules{audit.UnjustifiedIdle}, play: func(s *script) {
		s.take("ann")
		s.talk("ann", 1000*ms)
		s.mark()
		s.idle()
		s.talk("ann", 1000*ms)
		s.yield("ann")
	}},
	{name: "6.3.4.4.3 Idle before a known T1", options: audit.Options{T1: 4000 * ms}, findings: rules{audit.UnjustifiedIdle}, play: func(s *script) {
		s.take("ann")
		s.wait(1000 * ms)
		s.mark()
		s.idle()
		s.yield("ann")
	}},
	{name: "6.3.5.4.6 a listener's voice is relayed", findings: rules{audit.MediaWithoutFloor}, play: func(s *script) {
		s.take("ann")
		s.markLast(-2)
		s.talk("ben", 3000*ms)
		s.yield("ann")
	}},
	{name: "6.3.5.5.3 no Ack", findings: rules{audit.MissingAck}, play: func(s *script) {
		s.take("ann")
		s.mark()
		s.say("ann", ackedRelease)
		s.idle()
	}},
	{name: "8.1.1 a datagram's second message is lost", findings: rules{audit.MissingAnswer}, play: func(s *script) {
		s.mark()
		s.say("ann", request, release)
		s.grant("ann")
		s.yield("ann")
	}},
	{name: "6.3.4.4.2 no Taken", findings: rules{audit.MissingTaken}, play: func(s *script) {
		s.say("ann", request)
		s.mark()
		s.tell(granted("ann"), "ann")
		s.yield("ann")
	}},
	{name: "6.3.4.4.4 no Revoke at T2", findings: rules{audit.MissingRevoke}, play: func(s *script) {
		s.take("ann")
		s.markLast(2)
		s.talk("ann", 9000*ms)
		s.yield("ann")
	}},
	{name: "6.3.4.4.4 a Revoke before T2", findings: rules{audit.EarlyRevoke}, play: func(s *script) {
		s.take("ann")
		s.talk("ann", 1000*ms)
		s.mark()
		s.tell(refusal(mcpt.Revoke, mcpt.RevokeBurstTooLong), "ann")
		s.yield("ann")
	}},
	{name: "6.3.4.3.3 an idle floor is denied", findings: rules{audit.FreeFloorRefused}, play: func(s *script) {
		s.say("ann", request)
		s.mark()
		s.tell(refusal(mcpt.Deny, mcpt.DenyFloorTaken), "ann")
	}},
	{name: "6.3.4.3.2 the queue is forgotten", findings: rules{audit.QueueNotServed}, play: func(s *script) {
		s.take("ann")
		s.queue("cy", 1)
		s.yield("ann")
		s.markLast(2)
	}},
	{name: "6.3.5.4.4 queued without mc_queueing", findings: rules{audit.QueuedUnasked}, play: func(s *script) {
		s.invite("cy", "mc_priority=5")
		s.take("ann")
		s.queue("cy", 1)
		s.markLast(0)
		s.say("ann", release)
		s.grant("cy")
		s.yield("cy")
	}},
	{name: "6.3.5.4.4 more priority than was negotiated", findings: rules{audit.PriorityExceeded}, play: func(s *script) {
		s.invite("cy", "mc_priority=4")
		s.take("cy")
		s.markLast(2)
		s.yield("cy")
	}},
	{name: "8.2.3.10 no sequence number", findings: rules{audit.SequenceNumber}, play: func(s *script) {
		s.once(mcpt.Taken, func(m *mcpt.Message) { m.Sequence = mcpt.Optional[mcpt.Sequence]{} })
	}},
	{name: "8.2.3.10 a number that never rises", findings: rules{audit.SequenceNumber}, play: func(s *script) {
		s.tamper = func(m *mcpt.Message) { m.Sequence.Value = 7 }
		s.take("ann")
		s.yield("ann")
		s.take("ann")
		s.markLast(1)
		s.yield("ann")
	}},
	{name: "6.3.4.4.7a no lists", alone: true, findings: rules{audit.MultiTalkerFields}, play: func(s *script) {
		s.indicator = multiTalker
		s.take("ann")
		s.take("ben")
		s.markLast(2)
		s.endMultiTalker("ann")
		s.endMultiTalker("ben")
		s.idle()
	}},
	{name: "6.3.4.4.2 no Duration", findings: rules{audit.MissingField}, play: func(s *script) {
		s.once(mcpt.Granted, func(m *mcpt.Message) { m.Duration = mcpt.Optional[mcpt.Seconds]{} })
	}},
	{name: "8.1.2 a wrong length", findings: rules{audit.MalformedMessage}, play: func(s *script) {
		s.mark()
		s.put(datagram{from: s.server.floor, to: radioAt("ann").floor, data: encode(taken("ben"))[:16]})
	}},

	{name: "T1 may be short", policy: rules{audit.ShortSilence}, play: func(s *script) {
		s.take("ann")
		s.wait(1000 * ms)
		s.mark()
		s.idle()
	}},
	{name: "Idle before a grant from the queue", policy: rules{audit.IdleBeforeGrant}, play: func(s *script) {
		s.take("ann")
		s.queue("ben", 1)
		s.yield("ann")
		s.markLast(2)
		s.grant("ben")
		s.yield("ben")
	}},
	{name: "the queue is served in another order", policy: rules{audit.QueueOrder}, play: func(s *script) {
		s.take("ann")
		s.queue("ben", 1)
		s.queue("cy", 2)
		s.say("ann", release)
		s.mark()
		s.grant("cy")
		s.say("cy", release)
		s.grant("ben")
		s.yield("ben")
	}},
	{name: "a Deny for want of resources", policy: rules{audit.OtherAnswer}, play: func(s *script) {
		s.say("ann", request)
		s.mark()
		s.tell(refusal(mcpt.Deny, mcpt.DenyNoResources), "ann")
	}},
	{name: "a repeated Granted crosses the Release", play: func(s *script) {
		s.take("ann")
		s.say("ann", release)
		s.tell(granted("ann"), "ann")
		s.idle()
	}},
	{name: "T1 expires as a bystander releases", policy: rules{audit.ShortSilence}, play: func(s *script) {
		s.take("ann")
		s.yield("cy")
		s.markLast(2)
		s.tell(mcpt.Message{Type: mcpt.Idle}, "cy")
	}},
	{name: "a Request may not have arrived", doubts: rules{audit.MissingAnswer}, play: func(s *script) {
		s.mark()
		s.say("cy", request)
	}},
	{name: "a capture that lost a Taken may have lost an Ack", doubts: rules{audit.MissingAck}, play: func(s *script) {
		s.say("ann", request)
		s.tell(granted("ann"), "ann")
		s.tell(taken("ann"), "ben", "cy")
		s.sequence++
		s.mark()
		s.say("ann", ackedRelease)
		s.idle()
	}},
}

func TestVerdicts(t *testing.T) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			s := newScript()
			routine := s.routine
			if c.alone {
				routine = s.idle
			}
			routine()
			c.play(s)
			s.wait(3000 * ms)
			routine()
			result := run(t, s.datagrams, c.options)
			if len(result.Calls) != 1 {
				t.Fatalf("%d calls", len(result.Calls))
			}
			got := &result.Calls[0]
			for _, list := range []struct {
				name string
				got  []audit.Finding
				want rules
			}{{"findings", got.Findings, c.findings}, {"doubts", got.Doubts, c.doubts}, {"policy", got.Policy, c.policy}} {
				var have, want []string
				for _, f := range list.got {
					have = append(have, fmt.Sprintf("%s at %d", f.Rule, f.Frame))
					if f.Clause == "" || f.Text == "" || f.At != s.datagrams[f.Frame-1].at {
						t.Errorf("incomplete: %+v", f)
					}
				}
				for i, rule := range list.want {
					want = append(want, fmt.Sprintf("%s at %d", rule, s.marked[i]))
				}
				if !slices.Equal(have, want) {
					t.Errorf("%s: got %v, want %v\n%+v", list.name, have, want, list.got)
				}
			}
			if result.Violated() != (c.findings != nil) {
				t.Errorf("Violated is %v", result.Violated())
			}
		})
	}
}
