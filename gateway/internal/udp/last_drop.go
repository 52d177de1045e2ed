package udp

import (
	"net/netip"
	"sync"
	"time"

	"github.com/floorlog/floorlog/events"
)

// Drop is the latest packet from or to a participant that was dropped.
type Drop struct {
	At      events.Time
	Socket  string
	Reason  string
	Address netip.AddrPort // where it came from, or was going
}

// Advice says in a sentence what the reason means, and what may mend it.
func (d *Drop) Advice() string {
	if text, known := advice[reason(d.Reason)]; known {
		return text
	}
	return "The datagram came from the participant's address, and was no floor message that could be read."
}

var advice = map[reason]string{
	unknownSource:  `It had the participant's SSRC, and came from a wrong source address. Give the right address, or "nat", or "roaming" if only the port changes.`,
	oldSource:      "It came late, from the source address that the radio has just left.",
	unknownSSRC:    "It came from the participant's address, under another SSRC than the one that was signalled.",
	ambiguousSSRC:  "It could have been another participant's just as well. Give each of them an SSRC of its own.",
	unexpected:     "It was a kind of message that the participant's role does not send.",
	oversized:      "It was over a limit on the size of floor messages.",
	notRTP:         "It came to the media port, and was not RTP.",
	notPermitted:   "It was voice, and the participant did not have the floor.",
	onHold:         "It was voice, and the participant is on hold: its SDP says that it sends none.",
	notOwner:       "The node had lost the right to serve the call.",
	backlog:        "Too many events were waiting for the call.",
	tooFast:        "The participant sent floor messages faster than its limit.",
	leaving:        "The participant or its call was being released.",
	unreachable:    "It was for the participant, whose host the network could not reach.",
	portClosed:     "It was for the participant, whose host said that nothing listens on that port.",
	unprotected:    "It was in the clear, and the participant has an SRTCP key.",
	unknownKey:     "It was under an MKI that is not the participant's.",
	forged:         "It failed authentication, so the radio may have another key or salt.",
	replayed:       "Its SRTCP index had been used already.",
	keyUnavailable: "The node cannot unseal the participant's key. Check --seal-key-file, or give the key again.",
	keyReused:      "It was under a key and SSRC that another call has had. Give the radio a new key, or have it choose a new SSRC.",
	claimFailed:    "The journal could not be asked whether its key and SSRC are new.",
}

// inboundShownFor is how long a dropped packet from a participant is not replaced by one that was for it. A radio
// that sends from a wrong address often cannot be reached at the signalled one, and that would hide the cause.
const inboundShownFor = events.Duration(time.Minute)

// lastDrop is made at an endpoint's first drop and then reused, so that a flood allocates nothing.
type lastDrop struct {
	mu sync.Mutex
	Drop
}

func (p *endpoint) noteDrop(at socket, why reason, address netip.AddrPort) {
	last := p.lastDrop.Load()
	if last == nil {
		p.lastDrop.CompareAndSwap(nil, new(lastDrop))
		last = p.lastDrop.Load()
	}
	last.mu.Lock()
	defer last.mu.Unlock()
	when := events.At(time.Now())
	if why.outbound() && !reason(last.Reason).outbound() && when < last.At.Add(inboundShownFor) {
		return
	}
	last.Drop = Drop{At: when, Socket: string(at), Reason: string(why), Address: address}
}

// LastDrop returns a participant's latest drop since this gateway began to serve, or nil.
func (g *Gateway) LastDrop(id events.CallID, who events.ParticipantID) *Drop {
	p := g.endpoint(id, who)
	if p == nil {
		return nil
	}
	last := p.lastDrop.Load()
	if last == nil {
		return nil
	}
	last.mu.Lock()
	defer last.mu.Unlock()
	if last.At == 0 {
		return nil
	}
	return new(last.Drop)
}

func (g *Gateway) endpoint(id events.CallID, who events.ParticipantID) *endpoint {
	g.mu.RLock()
	defer g.mu.RUnlock()
	if c := g.calls[id]; c != nil {
		return c.endpoints[who]
	}
	return nil
}
