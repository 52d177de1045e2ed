package fold_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// signal runs a command that stands for the signalling plane.
func (s *script) signal(c command) {
	switch c.verb {
	case "call", "create":
		created := events.Created{Call: events.NewCall("fire"), SSRC: serverSSRC}
		s.configure(&created.Call, c)
		s.feed(events.Event{Created: &created})
	case "join":
		for _, name := range c.subjects() {
			s.join(name, command{c.verb, c.args[1:]})
		}
	case "invite":
		s.invite(c.args[0].Key, command{c.verb, c.args[1:]})
	case "observe":
		s.feed(events.Event{Observed: &events.Observed{Participant: events.ParticipantID(c.args[0].Key), Kind: events.NoticeKind(c.args[1].Key)}})
	case "update":
		s.update(c.args[0].Key, command{c.verb, c.args[1:]})
	case "leave":
		s.feed(events.Event{Left: &events.Left{Participant: events.ParticipantID(c.args[0].Key), Step: s.releaseStep(c)}})
	case "end":
		s.feed(events.Event{Released: &events.Released{Step: s.releaseStep(c)}})
	case "retype":
		s.feed(events.Event{Retyped: &events.Retyped{Type: events.CallType(c.args[0].Key)}})
	case "resume":
		s.feed(events.Event{Resumed: &events.Resumed{}})
	case "initialised":
		s.feed(events.Event{Initialised: &events.Initialised{}})
	case "merge":
		s.feed(events.Event{Merged: &events.Merged{}})
	case "split":
		s.feed(events.Event{Split: &events.Split{}})
	default:
		s.must(fmt.Errorf("unknown command %q", c.verb))
	}
}

func (s *script) releaseStep(c command) events.ReleaseStep {
	return events.ReleaseStep(s.number(c.value("step", "2")))
}

func (s *script) number(text string) int {
	n, err := strconv.Atoi(text)
	s.must(err)
	return n
}

func (s *script) participant(name string) events.Participant {
	return events.Participant{
		ID: events.ParticipantID(name), User: uri(name), Role: events.Radio, Hears: events.HearsBoth,
		FloorAddr: s.cast.address(name, 5001), MediaAddr: s.cast.address(name, 5002), SpareSSRC: s.cast.spare(name),
	}
}

func (s *script) join(name string, c command) {
	joined := events.Joined{Participant: s.participant(name)}
	for _, kind := range []string{"claims", "dual_claims"} {
		claims, _ := c.take(kind)
		for _, claim := range claims {
			joined.Claims = append(joined.Claims, s.claim(claim, kind == "dual_claims"))
		}
	}
	s.configure(&joined.Participant, c)
	s.feed(events.Event{Joined: &joined})
}

func (s *script) invite(name string, c command) {
	invitation := events.Invitation{Participant: s.participant(name)}
	invitation.Participant.FloorAddr = netip.AddrPort{}
	invitation.Participant.MediaAddr = netip.AddrPort{}
	s.must(invitation.Within.UnmarshalText([]byte(c.value("within", "32s"))))
	s.configure(&invitation.Participant, c)
	s.feed(events.Event{Invited: &invitation})
}

// claim reads a radio's name, its priority and perhaps its upgrade, such as "zed 5 emergency".
func (s *script) claim(text string, dual bool) events.Claim {
	words := append(strings.Fields(text), "")
	return events.Claim{
		Dual: dual, User: uri(words[0]), Priority: mcpt.Priority(s.number(words[1])), Upgrade: events.CallType(words[2]),
		AudioSSRC: new(s.cast.ssrc(words[0])), Track: *s.cast.track(words[0]),
	}
}

func (s *script) update(name string, c command) {
	updated := events.Updated{Participant: s.participant(name), ImplicitRequest: c.flag("implicit_request"), Moved: c.flag("moved")}
	if sockets, given := c.take("reopened"); given {
		updated.Moved = true
		updated.Reopened = events.Sockets{Floor: slices.Contains(sockets, "floor"), Media: slices.Contains(sockets, "media")}
	}
	if m := s.state.Roster.Find(updated.Participant.ID); m != nil {
		// A copy, since configure writes through pointers.
		s.must(json.Unmarshal(s.json(m.Participant), &updated.Participant))
	}
	s.configure(&updated.Participant, c)
	s.feed(events.Event{Updated: &updated})
}

var timerOrCounter = regexp.MustCompile(`^[tc]\d+$`)

// configure sets options on a call or a participant by their JSON keys.
func (s *script) configure(target any, c command) {
	for _, arg := range c.args {
		text := strings.Join(arg.Vals, " ")
		var value any = text
		switch n, err := strconv.Atoi(text); {
		case arg.Key == "user", arg.Key == "alias":
			value = uri(text)
		case arg.Key == "allowed_talkers":
			value = each(arg.Vals, uri)
		case strings.HasSuffix(arg.Key, "ssrc"), strings.HasSuffix(arg.Key, "_radio"):
			value = s.cast.ssrc(text)
		case len(arg.Vals) == 0:
			value = true
		case err == nil:
			value = n
		}
		setting := map[string]any{arg.Key: value}
		switch {
		case timerOrCounter.MatchString(arg.Key) && arg.Key[0] == 't':
			setting = map[string]any{"timers": setting}
		case timerOrCounter.MatchString(arg.Key):
			setting = map[string]any{"counters": setting}
		case arg.Key == "codec":
			setting = map[string]any{"offer": map[string]any{"format": setting}}
		case arg.Key == "voice_ssrc", arg.Key == "direction", strings.HasSuffix(arg.Key, "_radio"):
			setting = map[string]any{"offer": setting}
		}
		decoder := json.NewDecoder(bytes.NewReader(s.json(setting)))
		decoder.DisallowUnknownFields()
		s.must(decoder.Decode(target))
	}
}

func (s *script) json(value any) []byte {
	data, err := json.Marshal(value)
	s.must(err)
	return data
}

func each[From, To any](items []From, convert func(From) To) (converted []To) {
	for _, item := range items {
		converted = append(converted, convert(item))
	}
	return converted
}
