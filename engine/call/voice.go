package call

import "github.com/floorlog/floorlog/events"

// Format returns the voice format on which the members other than except have
// settled: that of the first with a codec. They all have that codec, and may
// differ in the rest. It is zero if none of them has one.
func (s *State) Format(except events.ParticipantID) events.VoiceFormat {
	for _, m := range s.Roster {
		if format := m.Format(); format.Codec != "" && m.ID != except && !m.Leaving {
			return format
		}
	}
	return events.VoiceFormat{}
}

// AtOdds returns a member who cannot understand m's voice, or whose voice m
// cannot, because one of them uses SRTP and the relay cannot mend the difference.
// It returns nil if there is none.
func (s *State) AtOdds(m *Member) *Member {
	own := m.Format()
	if own.Codec == "" {
		return nil
	}
	for _, other := range s.Roster {
		format := other.Format()
		if format.Codec == "" || other.ID == m.ID || other.Leaving {
			continue
		}
		sameTypes := own.FromRadio == format.ToRadio && own.ToRadio == format.FromRadio
		if own.SRTP != format.SRTP || own.SRTP && !sameTypes {
			return other
		}
	}
	return nil
}
