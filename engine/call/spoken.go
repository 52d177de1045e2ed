package call

import (
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// maxSpoken is how many SSRCs of a function's former talkers are remembered.
const maxSpoken = events.MaxTalkers

// Spoken is the SSRCs under which a function's latest talkers sent voice, oldest first. Nil is empty.
type Spoken struct {
	Streams []SpokenStream `cbor:"1,keyasint"`
}

// SpokenStream is an SSRC, and the reference of the radio whose it was.
type SpokenStream struct {
	Radio mcpt.Reference `cbor:"1,keyasint"`
	SSRC  mcpt.SSRC      `cbor:"2,keyasint"`
}

// With returns a new list that ends with the SSRCs of a talker, who must have a track.
func (s *Spoken) With(t *events.Talker) *Spoken {
	var streams []SpokenStream
	if s != nil {
		streams = slices.DeleteFunc(slices.Clone(s.Streams), func(old SpokenStream) bool { return Carries(t, old.SSRC) })
	}
	streams = append(streams, SpokenStream{t.Track.References[0], t.AudioSSRC})
	if t.OwnSSRC != nil && *t.OwnSSRC != t.AudioSSRC {
		streams = append(streams, SpokenStream{t.Track.References[0], *t.OwnSSRC})
	}
	return &Spoken{streams[max(0, len(streams)-maxSpoken):]}
}

// others returns the SSRCs that were not this talker's.
func (s *Spoken) others(t *events.Talker) (ssrcs []mcpt.SSRC) {
	if s == nil {
		return nil
	}
	for _, stream := range s.Streams {
		if t.Track == nil || len(t.Track.References) == 0 || stream.Radio != t.Track.References[0] {
			ssrcs = append(ssrcs, stream.SSRC)
		}
	}
	return ssrcs
}
