package audit

import (
	"time"

	"github.com/floorlog/floorlog/events"
)

// Limits on what an audit holds. Reaching one gives a warning.
const (
	maxMessages      = 4_000_000
	maxMessageOctets = 256 << 20
	maxPaths         = 200_000 // pairs of addresses with floor messages
	maxLanes         = 200_000
	maxLegs          = 200_000
	maxParties       = 400_000
	maxFlows         = 500_000 // of RTP
	maxRuns          = 4_000_000
	maxFindings      = 200 // of one rule in one call; later ones are counted
)

// Limits on searches, which keep an audit's time linear.
const (
	maxAlso      = 20 // frames listed for a habit
	maxPending   = 32 // unanswered messages of one radio
	maxRivals    = 16 // calls, lanes or legs that one packet might belong to
	maxLookahead = 64 // steps
	maxQueue     = 253
)

const millisecond = events.Duration(time.Millisecond)

// How far apart things may be in a capture and still belong together.
const (
	// together spans the copies of one message, and a Granted and its Taken.
	together = 250 * millisecond

	// A server's reaction time is a few times its median, within these bounds.
	minReaction = 100 * millisecond
	maxReaction = 1000 * millisecond

	// patience is how long an answer may take.
	patience = 2000 * millisecond

	// buffered is how long voice may trail a burst, or lead the news of it (6.3.4.4.3 step 3).
	buffered = 500 * millisecond

	// A run of RTP ends at a pause, or at a length that keeps its ends useful as samples.
	voicePause = 100 * millisecond
	runLength  = 1000 * millisecond

	// unknownPast is how long a burst may have run before a call's first floor message.
	unknownPast = 60_000 * millisecond

	// longestT1 is the most that 11.1.3 allows.
	longestT1 = 6000 * millisecond
)
