package participant

import (
	"cmp"
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// Config describes the radio.
type Config struct {
	User  mcpt.URI
	Alias mcpt.URI  // the functional alias, if any
	SSRC  mcpt.SSRC // its own; a grant may assign another for voice

	// Locations is where the user is: nothing, one location, or coordinates and
	// an altitude (6.2.4.3.5). A Locate input replaces it.
	Locations []mcpt.Location

	// AckRelease asks the server to acknowledge each Release.
	AckRelease bool

	Timers   Timers
	Counters Counters
}

// Timers are the lengths of 11.1.1. Zero means the default.
type Timers struct {
	T100    time.Duration // Floor Release, 1 s
	T101    time.Duration // Floor Request, 1 s
	T103    time.Duration // End of RTP media, 4 s
	T104    time.Duration // Floor Queue Position Request, 1 s
	T132    time.Duration // Queued granted user action, 2 s
	T134    time.Duration // Queued Floor Requests, 2 s
	Recheck time.Duration // between checks that a request is still queued, 10 s
}

// Counters are how often a message is sent in all (11.2.1). Zero means 3.
type Counters struct {
	C100, C101, C104 events.Count
}

func (c Config) withDefaults() Config {
	t := &c.Timers
	n := &c.Counters
	t.T100 = cmp.Or(t.T100, time.Second)
	t.T101 = cmp.Or(t.T101, time.Second)
	t.T103 = cmp.Or(t.T103, 4*time.Second)
	t.T104 = cmp.Or(t.T104, time.Second)
	t.T132 = cmp.Or(t.T132, 2*time.Second)
	t.T134 = cmp.Or(t.T134, 2*time.Second)
	t.Recheck = cmp.Or(t.Recheck, 10*time.Second)
	n.C100 = cmp.Or(n.C100, 3)
	n.C101 = cmp.Or(n.C101, 3)
	n.C104 = cmp.Or(n.C104, 3)
	return c
}

// Call is what signalling settled (6.2.1). The zero value is a plain group call.
type Call struct {
	// ImplicitRequest says that the INVITE asked for the floor, and Granted that
	// the answer gave it (mc_granted), perhaps with an AudioSSRC (mc_ssrc).
	ImplicitRequest bool
	Granted         bool
	AudioSSRC       mcpt.Optional[mcpt.SSRC]

	// FloorSSRC heads each floor message in place of the radio's own (mc_floor_ssrc).
	FloorSSRC mcpt.Optional[mcpt.SSRC]

	// MaxPriority caps the priority of requests (mc_priority). PreemptPriority is
	// the lowest that pre-empts; absent, it is 255.
	MaxPriority     mcpt.Optional[mcpt.Priority]
	PreemptPriority mcpt.Optional[mcpt.Priority]

	// Type has the bits for a broadcast, system, emergency or imminent peril call.
	Type    mcpt.Indicator
	Ambient Ambient
	CutIn   bool

	// Private marks an off-network call between two radios (7.2.3.2.4).
	Private bool
}

// Ambient says whether a call is for ambient listening, and who began it.
type Ambient string

// The kinds of ambient listening call.
const (
	NotAmbient    Ambient = ""
	LocalAmbient  Ambient = "local"
	RemoteAmbient Ambient = "remote"
)

// Request is how the user asks for the floor.
type Request struct {
	Priority mcpt.Priority  // zero is the normal priority, and is not sent
	Type     mcpt.Indicator // bits beyond the call's, such as mcpt.EmergencyCall
}
