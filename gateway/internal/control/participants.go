package control

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"sync"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/gateway/internal/strictjson"
	"github.com/floorlog/floorlog/gateway/internal/udp"
)

// admission is one join or change on its way through the call's writer.
type admission struct {
	*Server
	owned
	call  events.CallID
	offer offer
	drawn mcpt.SSRC // for an answer's mc_floor_ssrc; drawn once, since a key is claimed with it

	mu       sync.Mutex // the writer may still be building when its caller has timed out
	done     []func()
	finished bool
}

// reserve checks a member's settings and holds its addresses until the request ends.
func (a *admission) reserve(m *call.Member) error {
	if err := m.Validate(); err != nil {
		return err
	}
	if _, _, err := a.serviceAddress(a.Gateway, &m.Participant); err != nil {
		return err
	}
	done, err := a.Gateway.Admit(a.call, m)
	if err != nil {
		return err
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.done = append(a.done, done); a.finished {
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

// reply tells the caller where the radio must send, in SDP too if there was an offer.
func (a *admission) reply(status int, state *call.State, id events.ParticipantID, implicit bool) (reply, error) {
	m := state.Roster.Find(id)
	if m == nil {
		return reply{}, fmt.Errorf("%w: the participant was removed at once", fold.ErrConflict)
	}
	floor, media, err := a.serviceAddress(a.Gateway, &m.Participant)
	if err != nil {
		return reply{}, err
	}
	result := api.Admission{ID: id, FloorAddr: floor, MediaAddr: media}
	if result.SDP, err = a.offer.answer(state, m, &result, implicit); err != nil {
		return reply{}, err
	}
	return answer(status, result)
}

func (s *Server) join(ctx context.Context, o owned, req *request) (reply, error) {
	var join api.Join
	if err := strictjson.Decode([]byte(req.Body), &join); err != nil {
		return reply{}, discreet(err)
	}
	offer, err := readOffer(join.SDP, join.FloorAddr, join.MediaAddr, join.Queueing, join.ImplicitRequest)
	if err != nil {
		return reply{}, err
	}
	key, err := o.seal(join.SRTCP, req.Call, join.ID)
	if err != nil {
		return reply{}, err
	}
	a := &admission{Server: s, owned: o, call: req.Call, offer: offer, drawn: mcpt.SSRC(rand.Uint32())}
	defer a.finish()
	given, fresh := participantOf(&join, key), false
	c, err := a.admit(ctx, func(state *call.State) (events.Event, error) {
		known := state.Roster.Find(join.ID)
		if fresh = known == nil || known.Digest != given.Digest || known.Leaving; !fresh {
			return events.Event{}, fold.ErrNoEffect
		}
		p := given
		p.SpareSSRC = spareSSRC(state)
		a.negotiate(state, &p)
		return events.Event{Joined: &events.Joined{Participant: p, Claims: join.Claims}}, a.reserve(&call.Member{Participant: p})
	})
	if err != nil {
		return reply{}, err
	}
	return a.reply(createdIf(fresh), &c.State, join.ID, offer.implicit())
}

// participantOf fills in a join's defaults.
func participantOf(join *api.Join, key *events.SealedKey) events.Participant {
	join.SRTCP = withoutSecret(key)
	join.Role, join.Hears = cmp.Or(join.Role, events.Radio), cmp.Or(join.Hears, events.HearsBoth)
	if join.Upgrade == events.Normal {
		join.Upgrade = ""
	}
	canonical, _ := json.Marshal(join) // it was just decoded from JSON
	p := events.Participant{
		ID: join.ID, User: join.User, Role: join.Role,
		FloorAddr: udp.Plain(join.FloorAddr), MediaAddr: udp.Plain(join.MediaAddr),
		SSRC: join.SSRC, Queueing: join.Queueing, MaxPriority: join.MaxPriority, ImplicitRequest: join.ImplicitRequest,
		Initiator: join.Initiator, ReceiveOnly: join.ReceiveOnly, Privacy: join.Privacy, Alias: join.Alias, Type: join.Type,
		Hears: join.Hears, NAT: join.NAT, Upgrade: join.Upgrade, SRTCP: key, Digest: digestOf(canonical),
	}
	// Signalling vouches for a claim, so a group that brings an urgent talker is itself upgraded.
	for _, claim := range join.Claims {
		if claim.Upgrade.Urgent() && p.Upgrade != events.Emergency {
			p.Upgrade = claim.Upgrade
		}
	}
	if p.Role == events.NonControlling && p.MaxPriority == nil && join.SDP == "" {
		p.MaxPriority = new(mcpt.Priority(255)) // the function caps each of its own radios
	}
	return p
}

func spareSSRC(state *call.State) mcpt.SSRC {
	for {
		if ssrc := mcpt.SSRC(rand.Uint32()); ssrc != state.Created.SSRC && !state.UsesSSRC(ssrc, "") {
			return ssrc
		}
	}
}

func (s *Server) changeParticipant(ctx context.Context, o owned, req *request) (reply, error) {
	var change api.ParticipantChange
	if err := strictjson.Decode([]byte(req.Body), &change); err != nil {
		return reply{}, discreet(err)
	}
	offer, err := readOffer(change.SDP, change.FloorAddr, change.MediaAddr, change.Queueing != nil, change.ImplicitRequest)
	if err != nil {
		return reply{}, err
	}
	key, err := o.seal(change.SRTCP, req.Call, req.Participant)
	if err != nil {
		return reply{}, err
	}
	a := &admission{Server: s, owned: o, call: req.Call, offer: offer, drawn: mcpt.SSRC(rand.Uint32())}
	defer a.finish()
	// In a later offer, mc_implicit_request means something only along with an upgrade (14.5).
	implicit := change.ImplicitRequest || offer.implicit() && change.Upgrade.Urgent()
	c, err := a.admit(ctx, func(state *call.State) (events.Event, error) {
		known := state.Roster.Find(req.Participant)
		if known == nil {
			return events.Event{}, fold.ErrNoParticipant
		}
		m := *known
		applyChange(&m.Participant, &change)
		m.SRTCP = cmp.Or(key, m.SRTCP)
		a.negotiate(state, &m.Participant)
		moved := m.FloorAddr != known.FloorAddr || m.MediaAddr != known.MediaAddr || change.SSRC != nil ||
			m.NAT && (change.SDP != "" || change.FloorAddr.IsValid() || change.MediaAddr.IsValid())
		if moved {
			m.Learnt = call.Learnt{SSRC: m.Learnt.SSRC}
		}
		return events.Event{Updated: &events.Updated{Participant: m.Participant, ImplicitRequest: implicit, Moved: moved}}, a.reserve(&m)
	})
	if err != nil {
		return reply{}, err
	}
	return a.reply(http.StatusOK, &c.State, req.Participant, implicit)
}

func applyChange(p *events.Participant, change *api.ParticipantChange) {
	p.FloorAddr = cmp.Or(udp.Plain(change.FloorAddr), p.FloorAddr)
	p.MediaAddr = cmp.Or(udp.Plain(change.MediaAddr), p.MediaAddr)
	p.SSRC = cmp.Or(change.SSRC, p.SSRC)
	p.Queueing = *cmp.Or(change.Queueing, &p.Queueing)
	p.Alias = *cmp.Or(change.Alias, &p.Alias)
	p.Hears = cmp.Or(change.Hears, p.Hears)
	if p.Upgrade = cmp.Or(change.Upgrade, p.Upgrade); p.Upgrade == events.Normal {
		p.Upgrade = ""
	}
	if change.MaxPriority != nil {
		p.MaxPriority = change.MaxPriority
		if p.Offer != nil {
			p.Offer = new(*p.Offer)
			p.Offer.PriorityCap = change.MaxPriority
		}
	}
}

func (s *Server) leave(ctx context.Context, o owned, req *request) (reply, error) {
	step, err := req.step()
	if err == nil {
		_, err = o.apply(ctx, req.Call, events.Event{Left: &events.Left{Participant: req.Participant, Step: step}})
	}
	switch {
	case errors.Is(err, errEnded):
		err = fmt.Errorf("%w: the call has been released", fold.ErrNoParticipant)
	case errors.Is(err, fold.ErrNoParticipant) && req.Repeated:
		err = nil // the earlier attempt removed it
	}
	return reply{Status: http.StatusNoContent}, err
}

func (s *Server) getParticipant(ctx context.Context, req *request) (reply, error) {
	_, c, err := s.find(ctx, req.Call)
	if err != nil {
		return reply{}, err
	}
	m := c.State.Roster.Find(req.Participant)
	if m == nil {
		return reply{}, fold.ErrNoParticipant
	}
	view := api.Participant{Participant: m.Participant, Leaving: m.Leaving, Muted: m.Muted}
	view.FloorAddr, view.MediaAddr, view.SSRC = m.FloorAt(), m.MediaAt(), cmp.Or(m.SSRC, m.Learnt.SSRC)
	return answer(http.StatusOK, view)
}
