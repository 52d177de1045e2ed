package sim

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/floorlog/floorlog/events"
)

// checkAddresses demands that a radio behind NAT is sent to where it was last
// heard from. Neither a late packet nor a refresh of its session may undo that.
func checkAddresses(h *history) *finding {
	type mapping struct{ signalled, learnt netip.AddrPort }
	mappings := map[events.ParticipantID]mapping{}
	return h.walk(func(e *entry, v *setup) error {
		if e.step == nil {
			return nil
		}
		switch event := &e.step.Event; {
		case event.Joined != nil && event.Joined.Participant.NAT:
			mappings[event.Joined.Participant.ID] = mapping{signalled: event.Joined.Participant.FloorAddr}
		case event.Updated != nil && event.Updated.Participant.NAT:
			if p := &event.Updated.Participant; p.FloorAddr != mappings[p.ID].signalled {
				mappings[p.ID] = mapping{signalled: p.FloorAddr}
			}
		case event.Message != nil && v.member(event.Message.From).NAT:
			// The network hands out hosts and ports in rising order.
			if m := mappings[event.Message.From]; event.Message.Source.Compare(m.learnt) > 0 {
				mappings[event.Message.From] = mapping{m.signalled, event.Message.Source}
			}
		}
		for _, d := range e.step.sent {
			if learnt := mappings[d.peer].learnt; learnt.IsValid() && d.address != learnt {
				return fmt.Errorf("%s is at %v, and was sent to at %v", d.peer, learnt, d.address)
			}
		}
		return nil
	})
}

// checkInvitations demands that a radio which does not answer is dropped with
// a notice, and not before its time. checkFormat sees that it is sent nothing.
func checkInvitations(h *history) *finding {
	due := map[events.ParticipantID]events.Time{}
	return h.walk(func(e *entry, _ *setup) error {
		switch {
		case e.rest != nil && len(due) > 0:
			return fmt.Errorf("%d unanswered invitations were never dropped", len(due))
		case e.step == nil:
			return nil
		case e.step.Event.Invited != nil:
			due[e.step.Event.Invited.Participant.ID] = e.at.Add(e.step.Event.Invited.Within)
		case e.step.Event.Joined != nil:
			delete(due, e.step.Event.Joined.Participant.ID)
		}
		for _, d := range e.step.Decisions {
			if d.Notice == nil || d.Notice.Kind != events.Unanswered {
				continue
			}
			radio := d.Notice.Party.Participant
			if deadline, invited := due[radio]; !invited || e.at < deadline {
				return fmt.Errorf("%s was dropped while it could still answer, or had", radio)
			}
			delete(due, radio)
		}
		return nil
	})
}

// checkAmbient demands that remote ambient listening opens a microphone only
// for an initiator, never the initiator's own, and that silence does not close it.
func checkAmbient(h *history) *finding {
	return h.walk(func(e *entry, v *setup) error {
		if e.step == nil || !v.config.RemoteInitiated {
			return nil
		}
		listening := slices.ContainsFunc(v.members, func(p *events.Participant) bool { return p.Initiator })
		for _, t := range v.floor.Talkers {
			if !listening || v.member(t.Party.Participant).Initiator {
				return fmt.Errorf("%s holds the floor, and no initiator listens to it", t.Party)
			}
		}
		if run := e.step.Event.Expired; run != nil && run.Name == events.EndOfMedia && v.floor.Talker(run.Party) == nil {
			return fmt.Errorf("a gap in the voice of %s ended the listening", run.Party)
		}
		return nil
	})
}
