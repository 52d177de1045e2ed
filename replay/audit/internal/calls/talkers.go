package calls

import (
	"cmp"
	"slices"
	"strings"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/replay/audit/internal/limits"
)

// anonymous reports whether a user is the stand-in for one who asked for privacy.
func anonymous(user mcpt.URI) bool { return strings.HasSuffix(string(user), "@anonymous.invalid") }

// talkerSSRC returns the Audio SSRC of the talker that a Taken is chiefly about.
func talkerSSRC(taken *mcpt.Message) mcpt.Optional[mcpt.SSRC] {
	if taken.AudioSSRC.Present || len(taken.AudioSSRCs) == 0 {
		return taken.AudioSSRC
	}
	for i, user := range slices.Backward(taken.GrantedUsers) {
		if i < len(taken.AudioSSRCs) && (user == taken.GrantedParty || taken.GrantedParty == "" && anonymous(user)) {
			return mcpt.Some(taken.AudioSSRCs[i])
		}
	}
	return mcpt.Optional[mcpt.SSRC]{}
}

// identifyTalkers works out whom an announcement is about.
func (s *surveyor) identifyTalkers(t *Transmission) {
	switch t.Kind {
	case mcpt.Granted:
		if audio := t.Decode().AudioSSRC; audio.Present {
			s.bySSRC[audio.Value] = t.Party // the SSRC is this talker's from now on
		}
	case mcpt.ReleaseMultiTalker:
		m := t.Decode()
		t.Talker = s.knownTalker(m.AudioSSRC, m.User)
	case mcpt.Taken:
		s.identifyTaken(t)
	}
}

func (s *surveyor) identifyTaken(t *Transmission) {
	m := t.Decode()
	voice := talkerSSRC(&m)
	if !voice.Present && s.bySSRC[m.SSRC] != nil {
		voice = mcpt.Some(m.SSRC)
	}
	if grant := s.grantOf(t, voice, m.GrantedParty); grant != nil {
		t.Talker = grant.Party
		t.Early = grant.index > t.index
		grant.Taken = cmp.Or(grant.Taken, t)
		s.announceAs(t.Talker, m.GrantedParty)
	} else {
		t.Talker = s.knownOrNewTalker(voice, m.GrantedParty)
	}
	for i, user := range m.GrantedUsers[:min(len(m.GrantedUsers), len(m.AudioSSRCs), events.MaxTalkers)] {
		if p := s.knownOrNewTalker(mcpt.Some(m.AudioSSRCs[i]), user); p != nil && p != t.Talker {
			t.OtherTalkers = append(t.OtherTalkers, p)
		}
	}
}

// grantOf returns the Granted that a Taken announces, or nil. It looks back
// first and then ahead, and stops at an Idle to the whole call.
func (s *surveyor) grantOf(taken *Transmission, voice mcpt.Optional[mcpt.SSRC], user mcpt.URI) *Transmission {
	for _, direction := range []int{-1, 1} {
		for distance := 1; distance <= limits.Lookahead; distance++ {
			i := taken.index + direction*distance
			if i < 0 || i >= len(s.Transmissions) {
				break
			}
			t := s.Transmissions[i]
			if t.At.Sub(taken.At)*events.Duration(direction) > limits.Together || t.Kind == mcpt.Idle && !t.Solo() {
				break
			}
			if t.Kind == mcpt.Granted && s.sameTalker(t, taken, voice, user) {
				return t
			}
		}
	}
	return nil
}

// sameTalker reports whether a Granted is to the talker that a Taken names by an SSRC and a user.
func (s *surveyor) sameTalker(grant, taken *Transmission, voice mcpt.Optional[mcpt.SSRC], user mcpt.URI) bool {
	if audio := grant.Decode().AudioSSRC; voice.Present && audio.Present {
		return voice == audio
	}
	p := grant.Party
	if known := s.knownTalker(voice, user); known != nil {
		return known == p
	}
	// The name is new, so it is the grantee's unless something speaks against that.
	return grant.Taken == nil && !taken.Reaches(p.Link) && (p.announcedAs == "" || p.announcedAs == user)
}

// announceAs notes the user that the server names for a party.
func (s *surveyor) announceAs(p *Party, user mcpt.URI) {
	if user != "" && !anonymous(user) {
		p.announcedAs = user
		s.byUser[user] = p
	}
}

// knownTalker returns the party with an SSRC, or else with a user, or else nil.
func (s *surveyor) knownTalker(voice mcpt.Optional[mcpt.SSRC], user mcpt.URI) *Party {
	if anonymous(user) {
		user = ""
	}
	if p := s.bySSRC[voice.Value]; voice.Present && p != nil && (user == "" || p.announcedAs == "" || p.announcedAs == user) {
		return p
	}
	if user == "" {
		return nil
	}
	return s.byUser[user]
}

// knownOrNewTalker is knownTalker, but makes a party for a talker that has no link in the capture.
func (s *surveyor) knownOrNewTalker(voice mcpt.Optional[mcpt.SSRC], user mcpt.URI) *Party {
	p := s.knownTalker(voice, user)
	if p == nil {
		if !voice.Present && user == "" || !s.roomForParty() {
			return nil
		}
		p = s.newParty(nil, "SSRC "+voice.Value.String())
	}
	s.announceAs(p, user)
	if voice.Present {
		s.addSSRC(p, voice.Value)
	}
	return p
}
