package sim

import (
	"slices"
	"strconv"

	"github.com/floorlog/floorlog/events"
)

// finding is a broken promise, and the entry at which it shows.
type finding struct {
	entry   int
	problem error
}

// checkers each judge one promise, from the history alone.
var checkers = []struct {
	name  string
	check func(*history) *finding
}{
	{"format", checkFormat},
	{"talkers", checkTalkers},
	{"queue", checkQueue},
	{"privacy", checkPrivacy},
	{"replay", checkReplay},
	{"progress", checkProgress},
}

// setup is a call as signalling has set it up. It follows from the events alone.
type setup struct {
	config       *events.Call
	controls     bool
	initialising bool
	members      []*events.Participant // less those who are leaving
}

// walk shows judge each entry, with its call as that entry leaves it.
func (h *history) walk(judge func(*entry, *setup) error) *finding {
	setups := make([]setup, len(h.logs))
	for i := range h.entries {
		e := &h.entries[i]
		v := &setups[slices.IndexFunc(h.logs, func(l *callLog) bool { return l.id == e.call })]
		if e.step != nil {
			v.follow(&e.step.Event)
		}
		if problem := judge(e, v); problem != nil {
			return &finding{i, problem}
		}
	}
	return nil
}

func (v *setup) follow(e *events.Event) {
	switch {
	case e.Created != nil:
		v.config = &e.Created.Call
		v.controls = v.config.Role == events.Controlling
		v.initialising = v.config.Temporary
	case e.Joined != nil:
		v.members = append(v.members, new(e.Joined.Participant))
	case e.Updated != nil:
		*v.member(e.Updated.Participant.ID) = e.Updated.Participant
	case e.Left != nil:
		v.members = slices.DeleteFunc(v.members, func(p *events.Participant) bool { return p.ID == e.Left.Participant })
	case e.Retyped != nil:
		for _, p := range v.members {
			if to := e.Retyped.Type; to != events.Emergency && p.Upgrade != to {
				p.Upgrade = ""
			}
		}
	case e.Released != nil:
		v.members = nil
	case e.Initialised != nil:
		v.initialising = false
	case e.Merged != nil:
		v.controls = false
	case e.Split != nil:
		v.controls = true
		v.members = slices.DeleteFunc(v.members, func(p *events.Participant) bool { return p.Role == events.Controlling })
	}
}

func (v *setup) member(id events.ParticipantID) *events.Participant {
	for _, p := range v.members {
		if p.ID == id {
			return p
		}
	}
	return nil
}

// controller returns the controlling function that the call is joined to, or nil.
func (v *setup) controller() *events.Participant {
	for _, p := range v.members {
		if p.Role == events.Controlling {
			return p
		}
	}
	return nil
}

// radioOf returns the radio that a message is from or for: the peer, or the one behind it that its track names.
func (h *history) radioOf(peer events.ParticipantID, r *reading) events.ParticipantID {
	for i := range h.radios {
		if r.has&fTrack != 0 && uint32(h.radios[i].SpareSSRC) == r.reference {
			return h.radios[i].ID
		}
	}
	return peer
}

// radioOfParty does the same for a party that a timer or the log names.
func (h *history) radioOfParty(party events.Party) events.ParticipantID {
	if party.Path == "" {
		return party.Participant
	}
	reference, err := strconv.ParseUint(string(party.Path[1:]), 16, 32)
	must(err)
	return h.radioOf(party.Participant, &reading{has: fTrack, reference: uint32(reference)})
}

// received returns the message that a step took, and its radio, if it took one.
func (h *history) received(s *logged) (r reading, radio events.ParticipantID, ok bool) {
	m := s.Event.Message
	if m == nil {
		return r, "", false
	}
	r, _ = read(m.Packet) // checkFormat judges it
	return r, h.radioOf(m.From, &r), true
}
