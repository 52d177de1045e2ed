package fold

import (
	"errors"
	"fmt"
	"slices"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// This file keeps SRTCP's indices (clause 13). The gateway does the
// cryptography, so no fold ever needs a key.

// maxRetired bounds the replay windows kept for keys and members that have
// gone. To forget one would let its packets in again, so new keys are refused instead.
const maxRetired = 4 * events.MaxParticipants

// Why a call does not take a protected member's message, or a key.
var (
	ErrUnprotected = errors.New("the participant has a key, and the message was not protected")
	ErrWrongKey    = errors.New("the message is not under a key and SSRC of its participant")
	ErrReplayed    = errors.New("the message's SRTCP index is not new")
	ErrKeyReused   = fmt.Errorf("%w: the key is in use with the same SSRC", ErrConflict)
)

// checkAuthenticated lets in only what a member's keys protect, and that once.
func checkAuthenticated(m *call.Member, a *events.Authenticated, ssrc mcpt.SSRC, at events.Time) error {
	switch {
	case a == nil && m.SRTCP == nil:
		return nil
	case a == nil:
		return ErrUnprotected
	}
	window, taken := m.WindowOf(a.Fingerprint, at)
	latest := m.Intake.Latest
	switch {
	case !taken || ssrc != *m.FloorSSRC():
		return ErrWrongKey
	case m.FloorOpen() && !window.Newest(a.Index):
		return ErrReplayed // a packet that was held back must not fix an address
	case window.Fresh(a.Index), a.Fingerprint == latest.Fingerprint && a.Index == latest.Index && a.Part > latest.Part:
		return nil
	}
	return ErrReplayed
}

// checkKey says why a valid participant cannot have its key. Whether another call has it is for the journal to say.
func checkKey(s *call.State, p *events.Participant) error {
	old := s.Roster.Find(p.ID)
	switch {
	case p.SRTCP == nil && old != nil && old.SRTCP != nil:
		return invalid("srtcp", "protection cannot be taken off")
	case p.SRTCP == nil:
		return nil
	}
	m := &call.Member{Participant: *p}
	in, out := m.Inbound(), s.Outbound(m)
	switch {
	case in == out:
		return fmt.Errorf("%w: the participant's SSRC is the one that it would be sent", ErrKeyReused)
	case old != nil && old.SRTCP != nil && old.Inbound() == in && s.Outbound(old) == out:
		return nil
	case s.Protection.Next.Exhausted():
		return conflict("it has used every SRTCP index")
	case len(s.Protection.Retired) >= maxRetired:
		return conflict(fmt.Sprintf("it has had %d keys that are no longer in use", maxRetired))
	}
	for _, other := range s.Roster {
		if other != old && other.SRTCP != nil && (receives(other, in) || receives(other, out) || s.Outbound(other) == in) {
			return fmt.Errorf("%w, by participant %s", ErrKeyReused, events.Quote(other.ID))
		}
	}
	return nil
}

// receives reports whether a protected member holds the window of a stream.
func receives(m *call.Member, stream call.Stream) bool {
	replaced := m.Intake.Replaced
	return m.Inbound() == stream || replaced != nil && stream == call.Stream{Fingerprint: replaced.Fingerprint, SSRC: *m.FloorSSRC()}
}

// rekey moves the replay windows of a member that was old, if anything, and is now m.
func rekey(s *call.State, old, m *call.Member) {
	if m.SRTCP == nil {
		return
	}
	s.Protection.Next = max(s.Protection.Next, 1)
	switch {
	case old == nil || old.SRTCP == nil:
	case old.Inbound() == m.Inbound():
		return
	case *old.FloorSSRC() == *m.FloorSSRC():
		retireReplaced(s, old)
		m.Intake = call.Intake{Replaced: old.SRTCP, ReplacedWindow: old.Intake.Window, ReplacedUntil: s.Now.Add(call.KeyGrace)}
	default:
		retireAll(s, old)
		m.Intake = call.Intake{}
	}
	retired, stream := s.Protection.Retired, m.Inbound()
	if i := slices.IndexFunc(retired, func(r call.Retired) bool { return r.Stream == stream }); i >= 0 {
		m.Intake.Window, s.Protection.Retired = retired[i].Window, slices.Concat(retired[:i], retired[i+1:])
	}
}

func retireAll(s *call.State, m *call.Member) {
	if m.SRTCP != nil {
		retireReplaced(s, m)
		retire(s, m.Inbound(), m.Intake.Window)
	}
}

func retireReplaced(s *call.State, m *call.Member) {
	if key := m.Intake.Replaced; key != nil {
		retire(s, call.Stream{Fingerprint: key.Fingerprint, SSRC: *m.FloorSSRC()}, m.Intake.ReplacedWindow)
	}
}

func retire(s *call.State, stream call.Stream, window events.ReplayWindow) {
	if window != (events.ReplayWindow{}) {
		s.Protection.Retired = append(slices.Clip(s.Protection.Retired), call.Retired{Stream: stream, Window: window})
	}
}

// take notes a message's index. The first under a new key ends the grace of the old.
func take(s *call.State, m *call.Member, a *events.Authenticated) {
	switch in := &m.Intake; {
	case a == nil || m.SRTCP == nil:
	case a.Fingerprint == m.SRTCP.Fingerprint:
		retireReplaced(s, m)
		*in = call.Intake{Window: in.Window.With(a.Index), Latest: *a}
	case in.Replaced != nil && a.Fingerprint == in.Replaced.Fingerprint:
		in.ReplacedWindow, in.Latest = in.ReplacedWindow.With(a.Index), *a
	}
}

// countSends moves a protected call's serial past the messages of one step.
func countSends(s *call.State, decisions []events.Decision) {
	if s.Protection.Next > 0 {
		s.Protection.Next += call.Sends(decisions)
	}
}

// adoptIndices makes sure that the indices which a logged step used are spent, whatever today's rules make of it.
func adoptIndices(s *call.State, before call.Serial, logged *events.Step) {
	if s.Protection.Next > 0 {
		s.Protection.Next = max(before, 1)
		countSends(s, logged.Decisions)
	}
	if in := logged.Event.Message; in != nil && in.SRTCP != nil {
		if old := s.Roster.Find(in.From); old != nil {
			m := *old
			take(s, &m, in.SRTCP)
			s.Roster = s.Roster.With(&m)
		}
	}
}
