package control

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/gateway/internal/shard"
)

// askOwnerFor is how long a GET waits for what only the call's owner knows.
const askOwnerFor = 500 * time.Millisecond

// trafficRoute is how one node asks the call's owner about a participant's packets. No caller can use it.
const trafficRoute = "traffic"

// traffic is what the owner's gateway has in memory about one participant.
type traffic struct {
	LastDrop *api.Drop `json:"last_drop,omitempty"`
	Doubt    string    `json:"doubt,omitempty"`
}

func (s *Server) getParticipant(ctx context.Context, req *request) (reply, error) {
	sh, c, err := s.find(ctx, req.Call)
	if err != nil {
		return reply{}, err
	}
	m := c.State.Known(req.Participant)
	if m == nil {
		return reply{}, fold.ErrNoParticipant
	}
	shown := api.Participant{
		Participant: m.Participant, Leaving: m.Leaving, Muted: m.Muted,
		Invited: m.AnswerBy != 0, AnswerBy: m.AnswerBy, Unreachable: m.Unreachable,
	}
	shown.FloorAddr = m.FloorAt()
	shown.MediaAddr = m.MediaAt()
	shown.SSRC = cmp.Or(m.SSRC, m.Learnt.SSRC)
	if m.NAT && !shown.Invited {
		shown.Learnt = &api.Learnt{Floor: m.Learnt.FloorAddr.IsValid(), Media: m.Learnt.MediaAddr.IsValid()}
	}
	seen, err := s.trafficOf(ctx, sh, req)
	if err != nil {
		shown.LastDropUnknown = "The call's owner, which alone knows, could not be asked: " + err.Error()
	}
	shown.LastDrop = seen.LastDrop
	shown.Warning = sentences(voiceWarning(&c.State, m), seen.Doubt)
	return answer(http.StatusOK, shown)
}

func (s *Server) trafficOf(ctx context.Context, sh *shard.Shard, req *request) (seen traffic, err error) {
	if service := sh.Service(); service != nil {
		return trafficHere(service, req), nil
	}
	ctx, cancel := context.WithTimeout(ctx, askOwnerFor)
	defer cancel()
	result, err := s.changeThere(ctx, sh, &request{Route: trafficRoute, Call: req.Call, Participant: req.Participant})
	switch {
	case err != nil:
		return seen, err
	case result.Status != http.StatusOK:
		return seen, fmt.Errorf("it answered %d, as one of an older release does", result.Status)
	}
	err = json.Unmarshal(result.Body, &seen)
	return seen, err
}

// answerTraffic answers trafficRoute.
func (s *Server) answerTraffic(ctx context.Context, req *request) (reply, error) {
	sh, err := s.locate(ctx, req.Call)
	if err != nil {
		return reply{}, err
	}
	service := sh.Service()
	if service == nil {
		return reply{Status: notOwner}, nil
	}
	body, err := json.Marshal(trafficHere(service, req))
	return reply{Status: http.StatusOK, Body: body}, err
}

func trafficHere(service *shard.Service, req *request) traffic {
	seen := traffic{Doubt: service.Gateway.Doubt(req.Call, req.Participant)}
	if d := service.Gateway.LastDrop(req.Call, req.Participant); d != nil {
		seen.LastDrop = &api.Drop{At: d.At, Socket: d.Socket, Reason: d.Reason, Address: d.Address, Message: d.Advice()}
	}
	return seen
}
