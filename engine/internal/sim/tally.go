package sim

import (
	"fmt"
	"slices"
	"strings"

	"github.com/floorlog/floorlog/events"
)

// Tally counts what runs did, to show that they reach the situations that matter.
type Tally struct {
	Runs, Steps, Messages, Voice int

	reached [len(situations)]int // in how many runs
}

// moment is one step, with the floor on either side of it.
type moment struct {
	*logged
	*setup
	readings []reading // of what it sent
}

// cites reports whether the step decided something under a clause.
func cites(clause events.Clause) func(*moment) bool {
	return func(m *moment) bool {
		return slices.ContainsFunc(m.Decisions, func(d events.Decision) bool { return d.Clause == clause })
	}
}

// sends reports whether the step sent a message that matches.
func sends(matches func(reading) bool) func(*moment) bool {
	return func(m *moment) bool { return slices.ContainsFunc(m.readings, matches) }
}

func refusal(k kind, cause uint16) func(*moment) bool {
	return sends(func(r reading) bool { return r.kind == k && r.cause == cause })
}

func grantIn(t events.CallType) func(*moment) bool {
	return func(m *moment) bool { return m.config.Type == t && len(m.floor.Talkers) > len(m.before.Talkers) }
}

var situations = [...]struct {
	name    string
	reached func(*moment) bool
}{
	{"grant from the queue", func(m *moment) bool {
		return slices.ContainsFunc(m.before.Queue, func(r events.Request) bool { return m.controls && m.floor.Talker(r.Party) != nil })
	}},
	{"three in the queue", func(m *moment) bool { return len(m.floor.Queue) >= 3 }},
	{"full queue", refusal(deny, 7)},
	{"queue cancelled", sends(func(r reading) bool { return r.kind == queuedRequests && r.purpose == 2 })},
	{"position asked", cites("6.3.5.4.7")},
	{"pre-emption", func(m *moment) bool { return m.config.Mode != events.CutIn && refusal(revoke, 4)(m) }},
	{"pre-emption by an upgrade", cites("6.3.4.4.12")},
	{"cut-in", func(m *moment) bool { return m.config.Mode == events.CutIn && refusal(revoke, 4)(m) }},
	{"burst too long", refusal(revoke, 2)},
	{"voice without permission", refusal(revoke, 3)},
	{"revoke ignored", func(m *moment) bool {
		return slices.ContainsFunc(m.Decisions, func(d events.Decision) bool { return d.Notice != nil && d.Notice.Kind == events.RevokeIgnored })
	}},
	{"silent talker", cites("6.3.4.4.3")},
	{"three talkers", func(m *moment) bool { return len(m.floor.Talkers) >= 3 }},
	{"talkers overflow their list", func(m *moment) bool {
		return sends(func(r reading) bool { return r.has&fGrantedUsers != 0 && r.users < len(m.floor.Talkers) })(m)
	}},
	{"override", cites("6.3.6.3.2")},
	{"overrider promoted", cites("6.3.6.3.9")},
	{"override too long", cites("6.3.6.3.4")},
	{"private talker", sends(func(r reading) bool { return r.kind == taken && r.has&fGrantedParty == 0 })},
	{"alias and location", sends(func(r reading) bool { return r.kind == taken && r.has&fAlias != 0 && r.locations > 0 })},
	{"early numbering", sends(func(r reading) bool { return r.early })},
	{"broadcast", grantIn(events.Broadcast)},
	{"ambient listening", grantIn(events.Ambient)},
	{"talker leaves", cites("6.3.4.4.11")},
	{"talker moves", func(m *moment) bool {
		u := m.Event.Updated
		return u != nil && u.Moved && m.floor.Talker(events.Party{Participant: u.Participant.ID}) != nil
	}},
	{"restart with a talker", func(m *moment) bool { return m.Event.Resumed != nil && len(m.floor.Talkers) > 0 }},
	{"claim", func(m *moment) bool { return m.Event.Joined != nil && len(m.Event.Joined.Claims) > 0 }},
	{"claim revoked", func(m *moment) bool { return m.Event.Initialised != nil && refusal(revoke, 4)(m) }},
	{"override across a link", func(m *moment) bool { return m.controller() != nil && m.floor.Overrider() != nil }},
	{"multi-talker across a link", func(m *moment) bool {
		return m.controller() != nil && m.floor.Overrider() == nil && len(m.floor.Talkers) > 1
	}},
	{"split with a talker", func(m *moment) bool { return m.Event.Split != nil && len(m.floor.Talkers) > 0 }},
	{"split with a queue", func(m *moment) bool { return m.Event.Split != nil && len(m.before.Queue) > 0 }},
	{"late group with a talker", func(m *moment) bool {
		return m.Event.Joined != nil && len(m.Event.Joined.Claims) > 0 && len(m.before.Talkers) > 0
	}},
	{"talker at the end of a chain", func(m *moment) bool {
		return slices.ContainsFunc(m.floor.Talkers, func(t events.Talker) bool { return t.Track != nil && len(t.Track.References) > 1 })
	}},
	{"restart of a linked group", func(m *moment) bool { return m.Event.Resumed != nil && m.controller() != nil }},
	{"emergency with no bit", func(m *moment) bool {
		in := m.Event.Message
		return in != nil && m.message().kind == request && m.message().indicator == 0 && m.member(in.From).Role == events.Radio && m.member(in.From).Upgrade != ""
	}},
	{"emergency across a link", func(m *moment) bool {
		return m.controls && slices.ContainsFunc(m.floor.Talkers, func(t events.Talker) bool { return t.Track != nil && t.Rank.Level == events.InEmergency })
	}},
	{"pre-emption by a group's upgrade", func(m *moment) bool {
		return m.Event.Updated != nil && m.Event.Updated.Participant.Role != events.Radio && refusal(revoke, 4)(m)
	}},
	{"upgrade during an override", func(m *moment) bool {
		return m.Event.Updated != nil && m.Event.Updated.ImplicitRequest && m.before.Overrider() != nil
	}},
	{"half of a dual floor ends with a queue", func(m *moment) bool {
		return m.before.Overrider() != nil && len(m.floor.Talkers) == 1 && len(m.floor.Queue) > 0
	}},
	{"voice under an SSRC of its own", func(m *moment) bool {
		in := m.Event.Media
		return in != nil && slices.ContainsFunc(m.before.Talkers, func(t events.Talker) bool {
			return t.Party.Participant == in.From && t.AudioSSRC != in.SSRC
		})
	}},
	{"talker on hold", func(m *moment) bool {
		return slices.ContainsFunc(m.floor.Talkers, func(t events.Talker) bool {
			p := m.member(t.Party.Participant)
			return p != nil && !p.Direction().Sends()
		})
	}},
	{"move behind NAT", func(m *moment) bool {
		return m.Event.Updated != nil && m.Event.Updated.Moved && m.Event.Updated.Participant.NAT
	}},
	{"invitation unanswered", func(m *moment) bool { return m.Event.Expired != nil && m.Event.Expired.Name == events.AwaitAnswer }},
}

func (t *Tally) add(h *history) {
	var reached [len(situations)]bool
	var m moment
	h.walk(func(e *entry, v *setup) error {
		if e.relayed != nil {
			t.Voice++
		}
		if e.step == nil {
			return nil
		}
		t.Steps++
		t.Messages += len(e.step.sent)
		m = moment{logged: e.step, setup: v, readings: m.readings[:0]}
		for i := range e.step.sent {
			d := &e.step.sent[i]
			r := d.reading()
			m.readings = append(m.readings, *r)
		}
		for i := range situations {
			reached[i] = reached[i] || situations[i].reached(&m)
		}
		return nil
	})
	t.Runs++
	for i, yes := range reached {
		if yes {
			t.reached[i]++
		}
	}
}

// Rare returns the situations that fewer than the given number of runs reached.
func (t *Tally) Rare(runs int) (rare []string) {
	for i, n := range t.reached {
		if n < runs {
			rare = append(rare, situations[i].name)
		}
	}
	return rare
}

func (t *Tally) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%d runs: %d logged events, %d messages from servers, %d voice packets", t.Runs, t.Steps, t.Messages, t.Voice)
	for i, n := range t.reached {
		fmt.Fprintf(&text, "\n%8d  %s", n, situations[i].name)
	}
	return text.String()
}
