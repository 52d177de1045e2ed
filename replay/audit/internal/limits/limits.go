// Package limits names every bound of an audit: how much it keeps, how far it
// searches, and how far apart in time two things may be and still belong together.
package limits

import (
	"time"

	"github.com/floorlog/floorlog/events"
)

// How much an audit keeps. A stage that reaches one of these says so in its [Caveats].
const (
	Messages      = 4_000_000
	MessageOctets = 256 << 20
	Paths         = 200_000 // pairs of addresses with floor messages; also SRTCP streams
	Links         = 200_000 // radio links; also off-network calls
	Legs          = 200_000 // of SIP
	Participants  = 400_000
	Flows         = 500_000 // of RTP
	Runs          = 4_000_000
)

// How much is listed of one call. The rest is counted or left out, with no warning.
const (
	Findings = 200 // of one rule
	Examples = 20  // frames of a repeated finding, flaws on a path, talkers in an overlap
)

// How far a search goes, so that an audit's time stays linear.
const (
	Pending    = 32  // unanswered messages of one radio
	Candidates = 16  // calls, links or legs that one packet might belong to
	Lookahead  = 64  // transmissions
	Queue      = 253 // places, as many as a Queue Info field can number
)

const millisecond = events.Duration(time.Millisecond)

// How far apart things may be in a capture and still belong together.
const (
	// Together spans the copies of one message, and a Granted and its Taken.
	Together = 250 * millisecond

	// A server's reaction time is taken as a few times its median, within these bounds.
	MinReaction = 100 * millisecond
	MaxReaction = 1000 * millisecond

	// AnswerTime is how long an answer may take.
	AnswerTime = 2000 * millisecond

	// VoiceLag is how long voice may trail a burst, or come ahead of its
	// announcement, since a server may buffer it (6.3.4.4.3 step 3).
	VoiceLag = 500 * millisecond

	// A run of RTP ends at a pause of VoicePause. It also ends after RunLength,
	// so that its first and last packets sample a long burst often enough.
	VoicePause = 100 * millisecond
	RunLength  = 1000 * millisecond

	// UnknownPast is how long a burst may have run before a call's first floor message.
	UnknownPast = 60_000 * millisecond

	// LongestT1 is the most that 11.1.3 allows.
	LongestT1 = 6000 * millisecond

	// DurationSlack allows for a Duration field in whole seconds, and a timer that fires late.
	DurationSlack = 1000 * millisecond
)

// The same for off-network calls.
const (
	// TrailingVoice is how long voice may follow the message that ended its
	// burst, since the two use different ports.
	TrailingVoice = 200 * millisecond

	// RequestPause is the longest pause between the Requests of one press.
	RequestPause = 500 * millisecond

	// EndOfMedia is the default of T203, and LongestBurst that of T206 and T207 together (11.1.2).
	EndOfMedia   = 4000 * millisecond
	LongestBurst = 30_000 * millisecond

	// SessionIdle is the default of T230. After it, a group's next message begins another call.
	SessionIdle = 600_000 * millisecond
)
