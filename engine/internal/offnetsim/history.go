package offnetsim

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/floorlog/floorlog/engine/offnetwork"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/engine/splitrole"
	"github.com/floorlog/floorlog/events/mcpt"
)

// vanishes is the last input of a radio that is switched off. No machine sees it.
const vanishes participant.InputKind = "vanishes"

// maxTransitions is several times what the longest sound run takes. Radios that answer
// each other without end are stopped there, before they fill the memory.
const maxTransitions = 200_000

// history is all that the checkers know of a run.
type history struct {
	scenario    *scenario
	radios      []identity
	transitions []transition
	notes       []finding // what befell the network

	calm   time.Duration // from when no delayed datagram is left
	rested time.Duration // by when every radio should be silent
	ended  time.Duration
}

func newHistory(s *scenario) *history {
	return &history{scenario: s, transitions: make([]transition, 0, 1024)}
}

func (h *history) overflows() bool { return len(h.transitions) >= maxTransitions }

// transition is one input to one machine, and what came of it.
type transition struct {
	at      time.Duration
	radio   int
	kind    participant.InputKind
	source  mcpt.SSRC
	input   *participant.Input // nil for voice, which kind and source describe
	outputs []participant.Output
	packets [][]byte // one for each Send

	belief // afterwards
}

// belief is what the checkers need of a radio's status.
type belief struct {
	state    participant.State
	talking  bool
	offered  bool
	position mcpt.Position
	talker   mcpt.Optional[mcpt.SSRC] // another radio
	denied   mcpt.Optional[mcpt.Cause]
}

func beliefOf(status participant.Status) belief {
	b := belief{state: status.State, talking: status.MaySend, offered: status.Offered, position: status.Position, denied: status.Denied}
	if len(status.Talkers) > 0 {
		b.talker = status.Talkers[0].SSRC
	}
	return b
}

// holds reports whether the radio talks, or may do so at a press.
func (b belief) holds() bool { return b.talking || b.offered }

// handsOver reports whether the radio has granted the floor, and waits to see it taken up.
func (b belief) handsOver() bool {
	return b.state == offnetwork.PendingGranted || b.state == splitrole.GrantPending
}

// granted returns the Granted that the radio sent, or nil.
func (s *transition) granted() *mcpt.Message {
	for i := range s.outputs {
		if out := &s.outputs[i]; out.Kind == participant.Send && out.Message.Type == mcpt.Granted {
			return out.Message
		}
	}
	return nil
}

func (s *transition) receives(kind mcpt.Type) bool {
	return s.kind == participant.Receive && s.input.Message.Type == kind
}

func (s *transition) isVoice() bool {
	return s.kind == participant.Media || s.kind == participant.Speak
}

func (s *transition) gives(kind participant.OutputKind) bool {
	for i := range s.outputs {
		if s.outputs[i].Kind == kind {
			return true
		}
	}
	return false
}

func (s *transition) tells(notices ...participant.Notice) bool {
	for i := range s.outputs {
		if s.outputs[i].Kind == participant.Notify && slices.Contains(notices, s.outputs[i].Notice) {
			return true
		}
	}
	return false
}

// eventful is false for voice that merely goes on.
func (s *transition) eventful() bool {
	return !s.isVoice() || s.gives(participant.Enter) || s.gives(participant.Notify) || s.gives(participant.Send)
}

// presses reports whether the input is the user asking for the floor.
func (s *transition) presses() bool {
	return s.kind == participant.Press || s.kind == participant.Establish && s.input.Call.ImplicitRequest
}

func (h *history) name(radio int) string { return h.radios[radio].name }

func (h *history) radioWith(ssrc mcpt.SSRC) int {
	return slices.IndexFunc(h.radios, func(id identity) bool { return id.ssrc == ssrc })
}

// transcript describes the last lines up to a time. It leaves out messages with no visible effect.
func (h *history) transcript(until time.Duration, lines int) string {
	entries := slices.Clone(h.notes)
	for i := range h.transitions {
		s := &h.transitions[i]
		ignored := s.kind == participant.Receive && !s.gives(participant.Send) && !s.gives(participant.Enter) && !s.gives(participant.Notify)
		if s.eventful() && !ignored {
			entries = append(entries, finding{s.at, h.describe(s)})
		}
	}
	entries = slices.DeleteFunc(entries, func(e finding) bool { return e.at > until })
	slices.SortStableFunc(entries, func(a, b finding) int { return cmp.Compare(a.at, b.at) })
	var text strings.Builder
	for _, e := range entries[max(0, len(entries)-lines):] {
		fmt.Fprintf(&text, "%8.3f %s\n", e.at.Seconds(), e.text)
	}
	return strings.NewReplacer("sip:", "", "@example.test", "", "_", "").Replace(text.String())
}

func (h *history) describe(s *transition) string {
	cause := string(s.kind)
	switch s.kind {
	case participant.Receive:
		cause = fmt.Sprintf("%s from %s", s.input.Message.Type, h.name(h.radioWith(s.input.Message.SSRC)))
	case participant.Media:
		cause = "voice from " + h.name(h.radioWith(s.source))
	case participant.Press:
		cause = fmt.Sprintf("press at %d [%s]", s.input.Request.Priority, s.input.Request.Type)
	case participant.Expire:
		cause = string(s.input.Timer.Name)
	}
	var effects []string
	for _, out := range s.outputs {
		switch out.Kind {
		case participant.Send:
			effects = append(effects, fmt.Sprintf("%s -> %s", out.Clause, out.Message))
		case participant.Enter:
			effects = append(effects, fmt.Sprintf("'%s'", out.State))
		case participant.Notify:
			effects = append(effects, string(out.Notice))
		}
	}
	return fmt.Sprintf("%-2s %s: %s", h.name(s.radio), cause, strings.Join(effects, "; "))
}
