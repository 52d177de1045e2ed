package control

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/sdp"
	"github.com/floorlog/floorlog/gateway/api"
)

// admission is one join or change on its way through the call's writer.
type admission struct {
	*Server
	owned
	call  events.CallID
	drawn mcpt.SSRC // for the server's mc_floor_ssrc; drawn once, since a key is claimed with it

	// At most one of these is set.
	offer, answer *sdp.Offer // the radio's
	inviting      bool       // the server makes the offer

	mu       sync.Mutex // the writer may still be building when its caller has timed out
	done     []func()
	finished bool
}

func (s *Server) newAdmission(o owned, id events.CallID) *admission {
	return &admission{Server: s, owned: o, call: id, drawn: mcpt.SSRC(rand.Uint32())}
}

// reserve holds a member's addresses until the request ends.
func (a *admission) reserve(m *call.Member) error {
	done, err := a.Gateway.Admit(a.call, m)
	if err != nil {
		return err
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.done = append(a.done, done)
	if a.finished {
		done()
	}
	return nil
}

func (a *admission) finish() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.finished = true
	for _, done := range a.done {
		done()
	}
}

// reply tells the caller where the radio must send, in SDP too if the request calls for it.
func (a *admission) reply(status int, state *call.State, id events.ParticipantID, implicit bool) (reply, error) {
	m := state.Known(id)
	if m == nil {
		return reply{}, fmt.Errorf("%w: the participant was removed at once", fold.ErrConflict)
	}
	result := api.Admission{
		ID: id, AnswerBy: m.AnswerBy,
		FloorAddr: a.serviceAddress(m.Service.Floor, m.FloorAddr, a.Gateway.FloorAddr()),
		MediaAddr: a.serviceAddress(m.Service.Media, m.MediaAddr, a.Gateway.MediaAddr()),
	}
	var err error
	switch {
	case a.offer != nil:
		result.SDP, err = answerTo(a.offer, state, m, &result, implicit)
	case a.inviting:
		result.SDP, err = sdp.MakeOffer(termsOf(m, &result))
	}
	if err != nil {
		return reply{}, err
	}
	result.Warning = sentences(voiceWarning(state, m), a.addressWarning(m), a.Gateway.Doubt(a.call, id))
	if result.Warning != "" {
		a.Parts.Logger.Warn("a participant was admitted with a warning", "call", a.call, "participant", id, "warning", result.Warning)
	}
	return answer(status, result)
}

// addressWarning says that a radio's floor address was assumed, if it was.
func (a *admission) addressWarning(m *call.Member) string {
	described := a.answer
	if a.offer != nil && m.Offer != nil && m.Offer.Version == 1 {
		described = a.offer
	}
	if described == nil || !described.Floor.Addr().IsUnspecified() {
		return ""
	}
	return fmt.Sprintf("The SDP gives no address for floor control, so %v is assumed until it does.", m.FloorAddr)
}

// voiceWarning says why a member and another may not understand each other's voice, if there is a reason.
func voiceWarning(state *call.State, m *call.Member) string {
	own := m.Format()
	if m.Offer != nil && own.Codec == "" {
		return "No codec is known for it, so its voice is relayed under whatever payload type it comes with."
	}
	if settled := state.Format(m.ID); m.Role != events.Radio && m.Offer == nil && settled.Codec != "" {
		return fmt.Sprintf("It was joined without SDP, so voice crosses this link under whatever payload type it comes with. "+
			"Radios on its two sides may drop each other's voice unless all have %v as one payload type, such as %d.", settled.Codec, settled.ToRadio)
	}
	other := state.AtOdds(m)
	if other == nil {
		return ""
	}
	theirs := other.Format()
	if own.SRTP != theirs.SRTP {
		return fmt.Sprintf("It uses %s and %s uses %s, so neither can play the other's voice.",
			profileName(own), events.Quote(other.ID), profileName(theirs))
	}
	return fmt.Sprintf("It has %v as payload type %d, and %s as %d. SRTP cannot be given another payload type, so each may drop the other's voice.",
		own.Codec, own.ToRadio, events.Quote(other.ID), theirs.ToRadio)
}

func profileName(format events.VoiceFormat) string {
	if format.SRTP {
		return "SRTP"
	}
	return "RTP in the clear"
}

// sentences joins those that are not empty.
func sentences(texts ...string) string {
	return strings.Join(strings.Fields(strings.Join(texts, " ")), " ")
}
