package call

import (
	"math"

	"github.com/floorlog/floorlog/events/mcpt"
)

// The standard gives two linked servers no way to catch up after one of them
// has missed something. They do so here with ordinary messages, whose Track Info
// names the non-controlling function itself in place of one of its radios. To
// any other server that is a radio which holds no floor and has no request.
const (
	functionType      = "non-controlling function"
	functionReference = mcpt.Reference(math.MaxUint32)
)

// FunctionTrack returns the Track Info that names a non-controlling function itself.
func FunctionTrack() *mcpt.TrackInfo {
	return &mcpt.TrackInfo{ParticipantType: functionType, References: []mcpt.Reference{functionReference}}
}

// NamesFunction reports whether a Track Info, which may be nil, began as a FunctionTrack.
func NamesFunction(track *mcpt.TrackInfo) bool {
	return track != nil && track.ParticipantType == functionType &&
		len(track.References) > 0 && track.References[0] == functionReference
}
