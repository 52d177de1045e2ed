package udp

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/events"
)

// This file admits a protected radio that signalled no floor SSRC (14.2.7). Its
// first verified message shows the SSRC. The journal must then give that SSRC and
// the key to this call alone, or a message to one call could be replayed to another.

const (
	// maxAwaitingClaim bounds one radio's messages that wait for the journal's answer.
	maxAwaitingClaim = 8

	claimTimeout = 5 * time.Second
)

// firstSSRC is the claim on what a radio has been found to send.
type firstSSRC struct {
	mu      sync.Mutex
	stream  call.Stream
	asking  bool
	outcome error // once asking is over: nil, fold.ErrKeyReused or a fault of the journal
	waiting []events.Event
}

// postClaimed posts a radio's message once its stream is known to be this call's.
func (g *Gateway) postClaimed(p *endpoint, stream call.Stream, event events.Event) {
	p.firstSSRC.CompareAndSwap(nil, new(firstSSRC))
	first := p.firstSSRC.Load()
	first.mu.Lock()
	defer first.mu.Unlock()
	same := first.stream == stream
	switch source := event.Message.Source; {
	case first.asking && (!same || len(first.waiting) == maxAwaitingClaim):
		g.dropOf(p, floorSocket, backlog, source)
	case first.asking:
		first.waiting = append(first.waiting, event)
	case same && first.outcome == nil:
		g.post(p.call.id, event)
	case same && errors.Is(first.outcome, fold.ErrKeyReused):
		g.dropOf(p, floorSocket, keyReused, source)
	default:
		first.stream = stream
		first.asking = true
		first.waiting = []events.Event{event}
		go g.claim(p, first, stream)
	}
}

func (g *Gateway) claim(p *endpoint, first *firstSSRC, stream call.Stream) {
	ctx, cancel := context.WithTimeout(context.Background(), claimTimeout)
	defer cancel()
	err := g.config.ClaimStream(ctx, p.call.id, stream)
	first.mu.Lock()
	defer first.mu.Unlock()
	first.asking = false
	first.outcome = err
	why := claimFailed
	if errors.Is(err, fold.ErrKeyReused) {
		why = keyReused
		g.post(p.call.id, events.Event{Observed: &events.Observed{Participant: p.id, Kind: events.KeyReused}})
	}
	for _, event := range first.waiting {
		if err == nil {
			g.post(p.call.id, event)
		} else {
			g.dropOf(p, floorSocket, why, event.Message.Source)
		}
	}
	first.waiting = nil
}
