package udp

import (
	"github.com/floorlog/floorlog/events"
)

// This file tells signalling of participants that the network cannot deliver to.

// maxReports bounds the events of one check, so that a dead router does not crowd floor requests out of the journal.
const maxReports = 256

// absent reports whether a participant cannot be reached. Behind NAT, the
// address that it signalled says nothing of that. The gateway's lock is held.
func (p *endpoint) absent() bool {
	return p.floorHost.Absent() && floorSide.address(p.member).IsValid() ||
		p.mediaHost.Absent() && mediaSide.address(p.member).IsValid()
}

// reportAbsences makes an event for each participant whose reach is not what the log says.
func (g *Gateway) reportAbsences() {
	type report struct {
		call events.CallID
		events.Observed
	}
	var reports []report
	note := func(p *endpoint, kind events.NoticeKind) {
		if len(reports) < maxReports && !p.member.Leaving && p.call.open.Load() {
			reports = append(reports, report{p.call.id, events.Observed{Participant: p.id, Kind: kind}})
		}
	}
	absent := g.reach.Absent()
	g.mu.RLock()
	for p := range g.unreachable {
		if !p.absent() {
			note(p, events.Reachable)
		}
	}
	for _, host := range absent {
		for _, p := range g.atHost[host] {
			if p.absent() && !p.member.Unreachable {
				note(p, events.Unreachable)
			}
		}
	}
	g.mu.RUnlock()
	for i := range reports {
		g.post(reports[i].call, events.Event{Observed: &reports[i].Observed})
	}
}

// noteReach keeps the set of unreachable endpoints in step with the log. The gateway's lock is held.
func (g *Gateway) noteReach(p *endpoint) { g.setUnreachable(p, p.member.Unreachable) }

func (g *Gateway) setUnreachable(p *endpoint, unreachable bool) {
	switch _, was := g.unreachable[p]; {
	case unreachable && !was:
		g.unreachable[p] = struct{}{}
		g.config.Metrics.Unreachable.Inc()
	case was && !unreachable:
		delete(g.unreachable, p)
		g.config.Metrics.Unreachable.Dec()
	}
}

// logNotice writes to the operator's log what a stored step tells signalling of the network.
func (g *Gateway) logNotice(id events.CallID, notice *events.Notice) {
	logger := g.config.Logger.With("call", id, "participant", notice.Party.Participant)
	switch notice.Kind {
	case events.Unreachable:
		logger.Warn("the network cannot reach a participant")
	case events.Reachable:
		logger.Info("a participant can be reached again")
	case events.Unanswered:
		logger.Info("an invited radio did not answer in time, and was dropped")
	case events.KeyReused:
		logger.Warn("a radio uses an SRTCP key and SSRC that another call has had, so its messages are dropped; give it a new key")
	}
}

// bounced takes an ICMP error about a datagram from one of the sockets.
func (g *Gateway) bounced(at socket, x *index) func(bounce) {
	return func(b bounce) {
		why := portClosed
		if !b.portClosed {
			why = unreachable
			g.reach.Refused(b.to.Addr())
		}
		g.mu.RLock()
		defer g.mu.RUnlock()
		g.dropMatch(at, nobody(why, x.byAddress[b.to]), b.to)
	}
}
