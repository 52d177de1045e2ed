package sim

import (
	"fmt"
	"strings"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events"
)

// history is all that the checkers get to see of a run.
type history struct {
	entries []entry
	logs    []*callLog // one for each call

	// radios are the settings with which each radio joined.
	radios []events.Participant

	// soundLinks says that all that one server sent another arrived, in order.
	soundLinks bool

	calm events.Time // from when no datagram is lost or late
}

// entry is one thing that happened in a call. One field after call is set.
type entry struct {
	at   events.Time
	call events.CallID

	step    *logged
	relayed *relayed
	spoken  *delivery // a radio's own floor message
	entered *entered
	probe   *probe
	rest    *rest
	note    string
}

// logged is an event that a server took, and what it put on the wire in answer.
type logged struct {
	events.Step
	sent []delivery
}

// floor returns the floor as the step left it, given the floor as it found it.
func (s *logged) floor(before *events.Floor) *events.Floor {
	if n := len(s.Decisions); n > 0 && s.Decisions[n-1].Floor != nil {
		return s.Decisions[n-1].Floor
	}
	return before
}

// delivery is a floor message, and the participant at the far end from the server.
type delivery struct {
	peer   events.ParticipantID
	packet events.Packet
}

// relayed is a voice packet that reached a server, and who was sent it.
type relayed struct {
	voice
	from events.ParticipantID
	to   []events.ParticipantID
}

// entered is a radio's change of state.
type entered struct {
	radio events.ParticipantID
	state participant.State
}

// probe is what came of one press, on a calm network with an idle floor.
type probe struct {
	radio    events.ParticipantID
	entitled bool // the call's settings let it talk
	talked   bool
	unheard  []events.ParticipantID // the listeners that did not hear it, or were not shown who talked
}

// rest is a time when nobody has wanted the floor for long enough that nothing should be going on.
type rest struct {
	busy []string
}

// callLog is what one call stored, beside what its server held in memory.
type callLog struct {
	id          events.CallID
	records     [][]byte
	checkpoints []checkpoint
}

// checkpoint is a server's state just before it went down, or at the end of the run.
type checkpoint struct {
	head     events.Head
	live     call.State
	restored call.State // from the latest snapshot and the records after it
}

// transcript prints the entries up to the given one, as many as fit in the given number of lines.
func (h *history) transcript(upTo, most int) string {
	var lines []string
	for i := range h.entries[:upTo+1] {
		if e := &h.entries[i]; e.relayed == nil || i == upTo {
			lines = append(lines, e.lines()...)
		}
	}
	return strings.Join(lines[max(0, len(lines)-most):], "\n")
}

func (e *entry) lines() []string {
	head := fmt.Sprintf("%7.3f %-6s ", float64(e.at.Sub(dawn))/float64(second), e.call)
	switch {
	case e.relayed != nil:
		r := e.relayed
		return []string{fmt.Sprintf("%svoice of %s (%v) from %s relayed to %v", head, r.speaker, r.ssrc, r.from, r.to)}
	case e.spoken != nil:
		return nil // it shows when it arrives
	case e.entered != nil:
		return []string{fmt.Sprintf("%s(%s is in '%s')", head, e.entered.radio, e.entered.state)}
	case e.probe != nil:
		return []string{fmt.Sprintf("%sprobe %+v", head, *e.probe)}
	case e.rest != nil:
		return []string{fmt.Sprintf("%srest, with %d busy", head, len(e.rest.busy))}
	case e.step == nil:
		return []string{head + "(" + e.note + ")"}
	}
	lines := []string{head + abridge(e.step.Event.String())}
	for _, d := range e.step.Decisions {
		if d.Start == nil && d.Stop == nil {
			lines = append(lines, fmt.Sprintf("%17s%s  [%s]", "", abridge(d.String()), d.Clause))
		}
	}
	return lines
}

// abridge drops the padding of long URIs.
func abridge(line string) string { return strings.ReplaceAll(line, padding, "") }
