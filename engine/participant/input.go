package participant

import "github.com/floorlog/floorlog/events/mcpt"

// Input is something that happens to a participant. Its kind says which other
// fields count.
type Input struct {
	Kind      InputKind
	Call      Call
	Request   Request
	Message   mcpt.Message
	Source    mcpt.SSRC
	Timer     Running
	Users     []mcpt.URI
	Locations []mcpt.Location
}

// InputKind tells inputs apart.
type InputKind string

// From the signalling plane.
const (
	Establish    InputKind = "establish" // Call; Request too, if that was implicit
	ReleaseStep1 InputKind = "release step 1"
	ReleaseStep2 InputKind = "release step 2"
)

// From the user.
const (
	Press           InputKind = "press"            // Request; it also accepts a queued grant
	Release         InputKind = "release"          // ends the burst or withdraws the request
	KeepPlace       InputKind = "keep place"       // lets go of the button but stays queued
	Speak           InputKind = "speak"            // there is voice to send
	RequestPosition InputKind = "request position" // in the queue
	CancelQueued    InputKind = "cancel queued"    // Users; none means everyone
	StopMedia       InputKind = "stop media"       // over the unicast bearer
	ResumeMedia     InputKind = "resume media"     // over the unicast bearer
	Locate          InputKind = "locate"           // Locations
)

// From the network and the clock.
const (
	Receive InputKind = "receive" // Message
	Media   InputKind = "media"   // Source: the SSRC of an RTP packet
	Expire  InputKind = "expire"  // Timer, as StartTimer gave it
)

func (in *Input) is(kind mcpt.Type) bool { return in.Kind == Receive && in.Message.Type == kind }

func (in *Input) expiryOf(name TimerName) bool { return in.Kind == Expire && in.Timer.Name == name }

// isPlace reports whether the input is a Queue Position Info that puts the request in the queue.
func (in *Input) isPlace() bool {
	return in.is(mcpt.PositionInfo) && in.Message.QueueInfo.Value.Position != mcpt.NotQueued
}

// isAboutCancel reports whether the input is a Queued Floor Requests message with that purpose.
func (in *Input) isAboutCancel(purpose mcpt.Purpose) bool {
	return in.is(mcpt.QueuedRequests) && mcpt.Is(in.Message.Purpose, purpose)
}
