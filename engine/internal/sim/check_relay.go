package sim

import (
	"fmt"
	"slices"

	"github.com/floorlog/floorlog/events"
)

// linkSettles is ample for news to cross a sound link and come back.
const linkSettles = 10 * latency

// judgeRelay demands that only a talker's voice is relayed, to its listeners and nobody else.
func (l *ledger) judgeRelay(p *relayed) error {
	controller := l.controller()
	g := l.grantOf(p.speaker)
	switch {
	case slices.Contains(p.to, p.speaker):
		return fmt.Errorf("%s was sent its own voice", p.speaker)
	case controller != nil && p.from == controller.ID:
		return l.judgeDownlink(p, l.all[events.CallID(controller.ID)])
	case len(p.to) > 0 && (g == nil || g.via != p.from):
		return fmt.Errorf("%s was relayed without the floor", p.speaker)
	case len(p.to) > 0 && controller != nil && (len(p.to) > 1 || p.to[0] != controller.ID):
		return fmt.Errorf("%s was relayed past the controlling function", p.speaker)
	case g == nil || controller != nil:
		return nil
	case len(p.to) == 0 && (!l.controls || p.from != p.speaker && uint32(p.ssrc) != g.ssrc):
		return nil // the grant went with the link, or the packet is from an earlier burst
	}
	g.heard = l.now
	return l.judgeListeners(p, l, g)
}

// judgeDownlink judges voice that the controlling function sent down. A group
// can sort its listeners exactly only if it has been told everything, and the
// talker uses the SSRC that was announced.
func (l *ledger) judgeDownlink(p *relayed, above *ledger) error {
	g := above.grantOf(p.speaker)
	settled := l.soundLinks && l.now.Sub(max(l.changed, above.changed)) > linkSettles
	if g != nil && uint32(p.ssrc) == g.ssrc && settled && above.member(events.ParticipantID(l.config.ID)) != nil {
		return l.judgeListeners(p, above, g)
	}
	for _, id := range p.to {
		if m := l.member(id); m == nil || m.Role != events.Radio || l.muted[id] {
			return fmt.Errorf("%s should get no voice, and got that of %s", id, p.speaker)
		}
	}
	return nil
}

func (l *ledger) judgeListeners(p *relayed, arbiter *ledger, g *grant) error {
	listeners := 0
	for _, m := range l.members {
		should := !l.muted[m.ID] && arbiter.hears(m, g)
		if should != slices.Contains(p.to, m.ID) {
			return fmt.Errorf("that %s (who hears %s) gets the voice of %s should be %t", m.ID, m.Hears, p.speaker, should)
		}
		if should {
			listeners++
		}
	}
	if listeners != len(p.to) {
		return fmt.Errorf("the voice of %s went to somebody twice, or to one who has left", p.speaker)
	}
	return nil
}

// hears is 6.3.4.4.5 and 6.3.6.3.5, by which the overridden talker always hears the overrider.
func (l *ledger) hears(m *events.Participant, g *grant) bool {
	overridden := slices.ContainsFunc(l.grants, func(other grant) bool { return other.overriding })
	switch {
	case m.Role != events.Radio:
		return m.Role == events.NonControlling
	case m.ID == g.radio:
		return false
	case g.overriding:
		return m.Hears != events.HearsOverridden || l.grantOf(m.ID) != nil
	}
	return !overridden || m.Hears != events.HearsOverriding
}
