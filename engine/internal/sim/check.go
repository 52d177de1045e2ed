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
	{"rank", checkRank},
	{"beliefs", checkBeliefs},
	{"ambient", checkAmbient},
	{"addresses", checkAddresses},
	{"invitations", checkInvitations},
	{"privacy", checkPrivacy},
	{"replay", checkReplay},
	{"progress", checkProgress},
}

// setup is a call as signalling has set it up, which follows from the events alone, and its floor as logged.
type setup struct {
	config       *events.Call
	controls     bool
	initialising bool
	members      []*events.Participant // less those who are leaving

	// asked is the rank that each radio last asked for, on the wire or in a claim.
	asked map[events.ParticipantID]rank

	now           events.Time
	before, floor *events.Floor // on either side of the latest step
	all           []setup       // every call of the run
}

// walk shows judge each entry, with its call as that entry leaves it.
func (h *history) walk(judge func(*entry, *setup) error) *finding {
	setups := make([]setup, len(h.logs))
	for i := range h.entries {
		e := &h.entries[i]
		v := &setups[slices.IndexFunc(h.logs, func(l *callLog) bool { return l.id == e.call })]
		if e.step != nil {
			v.all = setups
			v.follow(h, e.step)
		}
		if problem := judge(e, v); problem != nil {
			return &finding{i, problem}
		}
	}
	return nil
}

func (v *setup) follow(h *history, s *logged) {
	e := &s.Event
	if e.Created != nil {
		v.floor = &events.Floor{}
		v.asked = map[events.ParticipantID]rank{}
	}
	v.now = e.At
	v.before = v.floor
	v.floor = s.leaves(v.before)
	switch {
	case e.Message != nil && s.message().kind == request:
		v.asked[h.radioOf(e.Message.From, s.message())] = s.message().asks()
	case e.Created != nil:
		v.config = &e.Created.Call
		v.controls = v.config.Role == events.Controlling
		v.initialising = v.config.Temporary
	case e.Joined != nil:
		v.members = append(v.members, new(e.Joined.Participant))
		for _, claim := range e.Joined.Claims {
			radio := h.radioOf("", &reading{has: fTrack, reference: uint32(claim.Track.References[0])})
			v.asked[radio] = urgency(claim.Upgrade) + rank(claim.Priority)
		}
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

// of returns another call of the run.
func (v *setup) of(id events.CallID) *setup {
	return &v.all[slices.IndexFunc(v.all, func(other setup) bool { return other.config.ID == id })]
}

// anywhere returns a radio's settings, whichever call it is in.
func (v *setup) anywhere(radio events.ParticipantID) *events.Participant {
	for i := range v.all {
		if p := v.all[i].member(radio); p != nil {
			return p
		}
	}
	return nil
}

// above returns the call that a group is joined to, if each has the other as a participant.
func (v *setup) above() *setup {
	if controller := v.controller(); controller != nil {
		if above := v.of(events.CallID(controller.ID)); above.member(events.ParticipantID(v.config.ID)) != nil {
			return above
		}
	}
	return nil
}

// arbiter returns the call whose floor holds for this one: the top of its chain,
// or the group below that while the top initialises. It is nil while a link is half gone.
func (v *setup) arbiter() *setup {
	switch above := v.above(); {
	case above != nil && !above.initialising:
		return above.arbiter()
	case above == nil && v.controller() != nil:
		return nil
	}
	return v
}

// joined returns the settings with which a radio joined.
func (h *history) joined(radio events.ParticipantID) *events.Participant {
	return &h.radios[slices.IndexFunc(h.radios, func(p events.Participant) bool { return p.ID == radio })]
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
	if len(party.Path) < 9 || party.Path[1:3] == "0x" {
		return party.Participant // a talker above, as a group mirrors it
	}
	reference, err := strconv.ParseUint(string(party.Path[1:9]), 16, 32)
	must(err)
	return h.radioOf(party.Participant, &reading{has: fTrack, reference: uint32(reference)})
}

// received returns the message that a step took, and its radio, if it took one.
func (h *history) received(s *logged) (r *reading, radio events.ParticipantID, ok bool) {
	m := s.Event.Message
	if m == nil {
		return &reading{}, "", false
	}
	return s.message(), h.radioOf(m.From, s.message()), true
}
