package audit

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/replay/capture"
)

// OffNetwork is what only a call without a server has (7.1).
type OffNetwork struct {
	Design events.Design `json:"design"`

	// Multicast is the group's floor address, and absent if the radios send to a list of peers.
	Multicast netip.AddrPort `json:"multicast,omitzero"`

	Arbitrators []Term `json:"arbitrators"` // in the order that they began
}

// Term is one radio's time as the arbitrator. Terms overlap where talkers do.
type Term struct {
	Participant events.ParticipantID `json:"participant"`
	Frame       capture.Frame        `json:"frame"`
	Start       events.Time          `json:"start"`
	End         events.Time          `json:"end,omitzero"` // absent if it outlasted the capture

	// From is the arbitrator that handed over. Without one the radio took the
	// role itself, unless Inferred says that the capture does not show how.
	From     events.ParticipantID `json:"from,omitempty"`
	Inferred bool                 `json:"inferred,omitempty"`
}

// The endings that only an off-network burst has.
const (
	ByHandOver   Ending = "hand_over"   // a Granted to the next talker, with no Release (7.2.3.5.6)
	ByPreemption Ending = "pre_emption" // 7.2.3.5.7
	Unused       Ending = "unused"      // the grantee did not take it up
)

// OverlappingTalkers is the one violation of an off-network call.
const OverlappingTalkers Rule = "overlapping_talkers"

// concludeOffNetwork adds the off-network calls to the result, among the others.
func (a *audit) concludeOffNetwork(calls []*peerCall) {
	if len(calls) == 0 {
		return
	}
	for _, c := range calls {
		c.follow(a.end)
		a.result.Calls = append(a.result.Calls, a.concludePeers(c))
	}
	slices.SortStableFunc(a.result.Calls, func(x, y Call) int { return cmp.Compare(x.Start, y.Start) })
	for i := range a.result.Calls {
		a.result.Calls[i].Settings.ID = events.CallID(fmt.Sprintf("call-%d", i+1))
	}
}

func (a *audit) concludePeers(c *peerCall) Call {
	design, basis := c.design()
	result := Call{
		Start: c.start, End: c.end, Settings: events.Call{Mode: events.Single, Type: c.callType},
		Assumed:    []Assumption{{Setting: "design", Value: string(design), Basis: basis}},
		OffNetwork: &OffNetwork{Design: design, Multicast: c.multicast, Arbitrators: c.arbitrators(design)},
		Bursts:     []Burst{}, Policy: []Finding{},
	}
	for _, p := range c.peers {
		switch {
		case p.User != "":
			p.Name = string(p.User)
		case p.FloorAddr.IsValid():
			p.Name = p.FloorAddr.String()
		default:
			p.Name = "SSRC " + p.ssrc.String()
		}
		result.Participants = append(result.Participants, p.Participant)
	}
	var access []events.Duration
	for _, t := range c.turns {
		t.Participant, t.User = t.peer.ID, t.peer.User
		result.Bursts = append(result.Bursts, t.Burst)
		if t.Access > 0 && !t.Waited {
			access = append(access, t.Access)
		}
	}
	result.Access = accessOf(access)
	result.Findings, result.Doubts = c.judgeOverlaps(design, a.Lossy)
	if a.Timeline > 0 {
		result.Timeline = a.peerTimeline(c)
	}
	return result
}

// peerTimeline returns as much of a call's traffic as there is room for, with each message once.
func (a *audit) peerTimeline(c *peerCall) *Timeline {
	room := min(len(c.said), a.Timeline-a.detailed)
	a.detailed += room
	t := &Timeline{Messages: []Message{}, Waits: []Wait{}, Voice: []Spurt{}, Omitted: len(c.said) - room}
	if t.Omitted > 0 {
		a.warn("the timelines stop after %d messages", a.Timeline)
	}
	fits := func(at events.Time) bool { return t.Omitted == 0 || at < c.said[room].at }
	for _, s := range c.said[:room] {
		entry := Message{Frame: s.frame, At: s.at, Participant: s.sender.ID, Packet: s.packet}
		if s.grantee != nil {
			entry.About = s.grantee.ID
		}
		t.Messages = append(t.Messages, entry)
	}
	for _, w := range c.waits {
		if fits(w.Start) {
			t.Waits = append(t.Waits, *w)
		}
	}
	for _, p := range c.peers {
		for _, r := range p.voice {
			if fits(r.first.at) {
				t.Voice = append(t.Voice, Spurt{p.ID, p.flow.from, p.flow.to, p.ssrc, r.first.frame, r.last.frame, r.first.at, r.last.at})
			}
		}
	}
	slices.SortStableFunc(t.Voice, func(x, y Spurt) int { return cmp.Compare(x.Start, y.Start) })
	return t
}
