package fold_test

import (
	"fmt"
	"slices"
	"strings"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// row is a line of a transcript. One with no clause stands outside the columns.
type row struct {
	who, text string
	clause    events.Clause
}

// widestAligned keeps one long message from pushing every clause off the screen.
const widestAligned = 72

func (s *script) say(text string) { s.rows = append(s.rows, row{text: text}) }

func (s *script) shows(what string) bool { return slices.Contains(s.showing, what) }

func (s *script) transcribe(d *events.Decision) {
	add := func(who, text string) { s.rows = append(s.rows, row{who, text, d.Clause}) }
	switch {
	case d.Send != nil && s.shows("wire"):
		for m := range s.state.Roster.Recipients(d.Send) {
			message, err := mcpt.Unmarshal(m.Wire(d.Send.Packet))
			s.must(err)
			add(string(m.ID), fmt.Sprintf("<- %v, at %v from %v", message, m.FloorAt(), message.SSRC))
		}
	case d.Send != nil:
		add(ids(slices.Collect(s.state.Roster.Recipients(d.Send))), "<- "+d.Send.Packet.String())
	case d.Start != nil, d.Stop != nil:
		if !s.shows("timers") {
			return
		}
		if n := len(s.rows) - 1; n >= 0 && s.rows[n].who == "(timers)" && s.rows[n].clause == d.Clause {
			s.rows[n].text += ", " + d.String()
		} else {
			add("(timers)", "   "+d.String())
		}
	case d.Floor != nil:
		if s.shows("floor") {
			add("(floor)", "   "+strings.TrimPrefix(d.String(), "floor "))
		}
	default:
		add("", "   "+d.String())
	}
}

func ids(members []*call.Member) string {
	if len(members) == 0 {
		return "nobody"
	}
	return strings.Join(each(members, func(m *call.Member) string { return string(m.ID) }), ", ")
}

func (s *script) listTimers() {
	for _, run := range s.state.Timers {
		s.say(fmt.Sprintf("%v in %v", run.Timer, s.due(run).Sub(s.now)))
	}
}

func (s *script) listRoutes() {
	for _, route := range s.state.Relay() {
		stream := "any other SSRC"
		if route.Talker != nil {
			stream = route.Talker.AudioSSRC.String()
		}
		s.say(fmt.Sprintf("%s (%s) => %s", route.From, stream, ids(route.To)))
	}
}

func (s *script) listClaims() {
	for _, c := range s.state.Claims() {
		s.say(fmt.Sprintf("user=%s priority=%d dual=%t ssrc=%v track=%v", c.User, c.Priority, c.Dual, *c.AudioSSRC, c.Track.References))
	}
}

// flush returns the rows so far, in aligned columns.
func (s *script) flush() string {
	rows := s.rows
	s.rows = nil
	if len(rows) == 0 {
		return "nothing"
	}
	var who, text int
	for i := range rows {
		r := &rows[i]
		r.text = s.cast.rename(r.text)
		if r.clause != "" {
			who = max(who, len(r.who))
			text = min(max(text, len(r.text)), widestAligned)
		}
	}
	var out strings.Builder
	for _, r := range rows {
		if r.clause == "" {
			fmt.Fprintln(&out, r.text)
		} else {
			fmt.Fprintf(&out, "%-*s %-*s   %s\n", who, r.who, text, r.text, r.clause)
		}
	}
	return out.String()
}
