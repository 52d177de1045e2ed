package participant

import (
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// Output is a duty of the caller, with the clause that requires it. Its kind
// says which other fields count.
type Output struct {
	Kind    OutputKind
	Clause  events.Clause
	Message *mcpt.Message
	Timer   Running
	State   State
	Notice  Notice
	SSRC    mcpt.SSRC
}

// OutputKind tells outputs apart.
type OutputKind string

// The kinds of output.
const (
	Send       OutputKind = "send"    // Message, to the server
	StartTimer OutputKind = "start"   // Timer, replacing any run of the same one
	StopTimer  OutputKind = "stop"    // Timer
	Enter      OutputKind = "enter"   // State
	Notify     OutputKind = "notify"  // Notice, and the Message behind it if there is one
	Render     OutputKind = "render"  // the RTP packet just received, from SSRC
	Forward    OutputKind = "forward" // the user's voice, under SSRC
	Discard    OutputKind = "discard" // the input has no procedure here, or is stale
)

// Notice is something to tell the user.
type Notice string

// The notices.
const (
	FloorIdle         Notice = "floor idle"
	FloorTaken        Notice = "floor taken"
	FloorGranted      Notice = "floor granted"
	FloorDenied       Notice = "floor denied"
	FloorRevoked      Notice = "floor revoked"
	FloorLost         Notice = "floor lost" // the grant ended without a Revoke
	Overridden        Notice = "overridden"
	TalkerReleased    Notice = "talker released"
	MediaEnded        Notice = "media ended"
	RequestTimedOut   Notice = "request timed out"
	RequestQueued     Notice = "request queued"
	RequestNotQueued  Notice = "request not queued"
	RequestCancelled  Notice = "request cancelled"
	QueueTimedOut     Notice = "queue timed out"
	CancelAnswered    Notice = "cancel answered"
	CancelTimedOut    Notice = "cancel timed out"
	CancelNotAllowed  Notice = "cancel not allowed"
	BroadcastComplete Notice = "broadcast complete"
)

// The notices that only an off-network radio gives.
const (
	StopTalkingSoon  Notice = "stop talking soon"
	RequestWithdrawn Notice = "request withdrawn" // somebody has left the queue that this radio holds
	SessionEnded     Notice = "session ended"     // by inactivity; a press or a talker begins another
)

// under names the clause of the outputs that follow.
func (m *Machine) under(clause events.Clause) { m.clause = clause }

func (m *Machine) emit(out Output) {
	out.Clause = m.clause
	m.outputs = append(m.outputs, out)
}

func (m *Machine) notify(notice Notice, cause *mcpt.Message) {
	out := Output{Kind: Notify, Notice: notice}
	if cause != nil {
		out.Message = new(*cause)
	}
	m.emit(out)
}

// discard drops an input that has no procedure (6.2.4.1).
func (m *Machine) discard() {
	m.under("6.2.4.1")
	m.emit(Output{Kind: Discard})
}
