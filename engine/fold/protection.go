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
func checkAuthenticated(s *call.State, m *call.Member, a *events.Authenticated, ssrc mcpt.SSRC, source call.Source, at events.Time) error {
	switch {
	case a == nil && m.SRTCP == nil:
		return nil
	case a == nil:
		return ErrUnprotected
	}
	window, taken := m.WindowOf(a.Fingerprint, at)
	if !taken {
		return ErrWrongKey
	}
	stream := call.Stream{Fingerprint: a.Fingerprint, SSRC: ssrc}
	switch known := m.ProtectedSSRC(); {
	case known != nil && *known != ssrc:
		return ErrWrongKey
	case known == nil && inUse(s, stream):
		return ErrKeyReused
	case known == nil:
		window = retiredWindow(s, stream)
	}
	latest := m.Intake.Latest
	switch {
	case source == call.NewSource && !window.Newest(a.Index):
		return ErrReplayed // a packet that was held back must not fix an address
	case window.Fresh(a.Index), a.Fingerprint == latest.Fingerprint && a.Index == latest.Index && a.Part > latest.Part:
		return nil
	}
	return ErrReplayed
}

// inUse reports whether any member sends a stream, or is sent it.
func inUse(s *call.State, stream call.Stream) bool {
	return slices.ContainsFunc(s.Roster, func(m *call.Member) bool {
		return m.SRTCP != nil && (sends(m, stream) || s.Outbound(m) == stream)
	})
}

// checkKey says why a member, as a join or a change would leave it, cannot have
// its key. Whether another call has the key is for the journal to say.
func checkKey(s *call.State, m *call.Member) error {
	old := s.Roster.Find(m.ID)
	wasProtected := old != nil && old.SRTCP != nil
	switch {
	case m.SRTCP == nil && wasProtected:
		return invalid("srtcp", "protection cannot be taken off")
	case m.SRTCP == nil:
		return nil
	}
	in := m.Inbound()
	out := s.Outbound(m)
	switch {
	case in == out:
		return fmt.Errorf("%w: the participant's SSRC is the one that it would be sent", ErrKeyReused)
	case wasProtected && old.Inbound() == in && s.Outbound(old) == out && old.Plain == m.Plain:
		return nil
	case s.Protection.Next.Exhausted():
		return conflict("it has used every SRTCP index")
	case len(s.Protection.Retired) >= maxRetired:
		return conflict(fmt.Sprintf("it has had %d keys that are no longer in use", maxRetired))
	}
	for _, other := range s.Roster {
		if other == old || other.SRTCP == nil {
			continue
		}
		// A plain member's messages differ from the others', and would go under the same index.
		twoForms := s.Outbound(other) == out && other.Plain != m.Plain
		if sends(other, in) || sends(other, out) || s.Outbound(other) == in || twoForms {
			return fmt.Errorf("%w, by participant %s", ErrKeyReused, events.Quote(other.ID))
		}
	}
	return nil
}

// sends reports whether a stream is a protected member's, under its key or the one before.
func sends(m *call.Member, stream call.Stream) bool {
	ssrc := m.ProtectedSSRC()
	if ssrc == nil || *ssrc != stream.SSRC {
		return false
	}
	replaced := m.Intake.Replaced
	return m.SRTCP.Fingerprint == stream.Fingerprint || replaced != nil && replaced.Fingerprint == stream.Fingerprint
}

// rekey moves a member's replay windows when its key or SSRC changes. old is the member before, or nil at a join.
func rekey(s *call.State, old, m *call.Member) {
	if m.SRTCP == nil {
		return
	}
	s.Protection.Next = max(s.Protection.Next, 1)
	switch {
	case old == nil || old.SRTCP == nil:
	case old.Inbound() == m.Inbound():
		return
	case old.ProtectedSSRC() != nil && m.ProtectedSSRC() != nil && *old.ProtectedSSRC() == *m.ProtectedSSRC():
		retireReplaced(s, old)
		m.Intake = call.Intake{
			Replaced: old.SRTCP, ReplacedWindow: old.Intake.Window, ReplacedUntil: s.Now.Add(call.KeyGrace), SSRC: m.Intake.SSRC,
		}
	default:
		retireAll(s, old)
		m.Intake = call.Intake{}
	}
	revive(s, m)
}

// revive gives a member the window that its stream had when it was last in use, if it was.
func revive(s *call.State, m *call.Member) {
	if i := findRetired(s, m.Inbound()); i >= 0 {
		retired := s.Protection.Retired
		m.Intake.Window = retired[i].Window
		s.Protection.Retired = slices.Concat(retired[:i], retired[i+1:])
	}
}

func findRetired(s *call.State, stream call.Stream) int {
	return slices.IndexFunc(s.Protection.Retired, func(r call.Retired) bool { return r.Stream == stream })
}

func retiredWindow(s *call.State, stream call.Stream) events.ReplayWindow {
	if i := findRetired(s, stream); i >= 0 {
		return s.Protection.Retired[i].Window
	}
	return events.ReplayWindow{}
}

func retireAll(s *call.State, m *call.Member) {
	if m.SRTCP != nil {
		retireReplaced(s, m)
		retire(s, m.Inbound(), m.Intake.Window)
	}
}

func retireReplaced(s *call.State, m *call.Member) {
	if key := m.Intake.Replaced; key != nil {
		retire(s, call.Stream{Fingerprint: key.Fingerprint, SSRC: *m.ProtectedSSRC()}, m.Intake.ReplacedWindow)
	}
}

func retire(s *call.State, stream call.Stream, window events.ReplayWindow) {
	if window != (events.ReplayWindow{}) {
		s.Protection.Retired = append(slices.Clip(s.Protection.Retired), call.Retired{Stream: stream, Window: window})
	}
}

// take notes a message's index, and its SSRC if none was known. The first
// message under a new key ends the grace of the old one.
func take(s *call.State, m *call.Member, a *events.Authenticated, ssrc mcpt.SSRC) {
	if a == nil || m.SRTCP == nil {
		return
	}
	in := &m.Intake
	if m.ProtectedSSRC() == nil {
		in.SSRC = new(ssrc)
		m.KeyReused = false
		revive(s, m)
	}
	switch {
	case a.Fingerprint == m.SRTCP.Fingerprint:
		retireReplaced(s, m)
		*in = call.Intake{Window: in.Window.With(a.Index), Latest: *a, SSRC: in.SSRC}
	case in.Replaced != nil && a.Fingerprint == in.Replaced.Fingerprint:
		in.ReplacedWindow = in.ReplacedWindow.With(a.Index)
		in.Latest = *a
	}
}

// countSends moves a protected call's serial past the messages of one step.
func countSends(s *call.State, decisions []events.Decision) {
	if s.Protection.Next > 0 {
		s.Protection.Next += call.Sends(decisions)
	}
}

// adoptIndices makes sure that the indices which a logged step used are spent, whatever today's rules make of it.
func adoptIndices(s *call.State, before call.Serial, logged *events.Step, sentUnder mcpt.SSRC) {
	if s.Protection.Next > 0 {
		s.Protection.Next = max(before, 1)
		countSends(s, logged.Decisions)
	}
	if in := logged.Event.Message; in != nil && in.SRTCP != nil {
		if old := s.Roster.Find(in.From); old != nil {
			m := *old
			take(s, &m, in.SRTCP, sentUnder)
			s.Roster = s.Roster.With(&m)
		}
	}
}
