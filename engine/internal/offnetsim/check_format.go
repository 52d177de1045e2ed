package offnetsim

import (
	"fmt"
	"slices"

	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events/mcpt"
)

// maxDatagram is the most that a message may take.
const maxDatagram = 1200

// checkBounded demands that the run was not stopped for its length.
func checkBounded(h *history, _ *Tally) *finding {
	if h.overflows() {
		return found(h.transitions[len(h.transitions)-1].at, "the radios answer each other without end")
	}
	return nil
}

// checkFormat demands that every message encodes, fits one datagram, and holds what 8.2 gives it off the network.
func checkFormat(h *history, _ *Tally) *finding {
	for i := range h.transitions {
		s := &h.transitions[i]
		for _, packet := range s.packets {
			if err := h.wellFormed(packet, h.radios[s.radio]); err != nil {
				return found(s.at, "%s sent %x: %v", h.name(s.radio), packet, err)
			}
		}
		if slices.ContainsFunc(s.outputs, func(out participant.Output) bool { return out.Clause == "" }) {
			return found(s.at, "an output of %s names no clause", h.name(s.radio))
		}
	}
	return nil
}

func (h *history) wellFormed(packet []byte, sender identity) error {
	m, err := mcpt.Unmarshal(packet)
	if err != nil {
		return err
	}
	if len(packet) > maxDatagram {
		return fmt.Errorf("%d octets do not fit one datagram", len(packet))
	}
	// The message is built again from only what it must and may have.
	want := mcpt.Message{Type: m.Type, SSRC: sender.ssrc, User: sender.user}
	complete := true
	switch m.Type {
	case mcpt.Request:
		want.Priority = m.Priority
		want.Indicator = m.Indicator
		complete = m.Has(mcpt.QueueingSupported) == h.scenario.group.Queueing
	case mcpt.Granted:
		want.User = m.User
		want.AudioSSRC = m.AudioSSRC
		want.Priority = m.Priority
		want.Duration = m.Duration
		want.Queue = m.Queue
		want.Indicator = m.Indicator
		complete = h.exists(m.User, m.AudioSSRC.Value) && m.Priority.Present && m.Duration.Present && h.soundQueue(&m)
	case mcpt.Taken:
		want.AudioSSRC = mcpt.Some(sender.ssrc)
		want.Indicator = m.Indicator
		complete = h.scenario.design == Standard
	case mcpt.Deny:
		want.User = m.User
		want.Cause = m.Cause
		want.AddRejectPhrase()
		complete = m.User != "" && slices.Contains([]mcpt.Cause{1, 5, 7}, m.Cause.Value)
	case mcpt.Release:
		want.Indicator = m.Indicator
	case mcpt.PositionRequest:
		complete = h.scenario.design == Standard
	case mcpt.PositionInfo:
		want.QueuedUser = m.QueuedUser
		want.AudioSSRC = m.AudioSSRC
		want.QueueInfo = m.QueueInfo
		complete = h.exists(m.QueuedUser, m.AudioSSRC.Value) && m.QueueInfo.Value.Position != 0
	default:
		complete = false
	}
	if again, err := want.Marshal(); err != nil || !complete || !slices.Equal(again, packet) {
		return fmt.Errorf("%s has no place in this call, or has the wrong fields", m)
	}
	return nil
}

func (h *history) exists(user mcpt.URI, ssrc mcpt.SSRC) bool {
	i := h.radioWith(ssrc)
	return i >= 0 && h.radios[i].user == user
}

// soundQueue demands places from 1, real users, each once and not the grantee, and no more than the limit.
func (h *history) soundQueue(granted *mcpt.Message) bool {
	group := h.scenario.group
	seen := []mcpt.URI{granted.User}
	for i, entry := range granted.Queue.Value {
		if int(entry.Info.Position) != i+1 || !h.exists(entry.User, entry.SSRC) || slices.Contains(seen, entry.User) {
			return false
		}
		seen = append(seen, entry.User)
	}
	return granted.Queue.Present == group.Queueing && (group.QueueLimit == 0 || len(granted.Queue.Value) <= int(group.QueueLimit))
}
