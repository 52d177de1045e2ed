package events

import (
	"net/netip"

	"github.com/floorlog/floorlog/events/mcpt"
)

// Tuned begins a radio's own journal of a call. It is the radio's whole
// configuration, with every default filled in.
type Tuned struct {
	Call   CallID    `cbor:"1,keyasint"           json:"call"`
	Design Design    `cbor:"2,keyasint"           json:"design"`
	User   mcpt.URI  `cbor:"3,keyasint"           json:"user"`
	Alias  mcpt.URI  `cbor:"4,keyasint,omitempty" json:"alias,omitempty"`
	SSRC   mcpt.SSRC `cbor:"5,keyasint"           json:"ssrc"`

	// Listen is the radio's own addresses. Far is the server's, the multicast group's or each peer's.
	Listen Endpoint   `cbor:"6,keyasint" json:"listen"`
	Far    []Endpoint `cbor:"7,keyasint" json:"far"`

	// Timers and Counters are those of the design.
	Timers   map[TimerName]Duration `cbor:"8,keyasint" json:"timers"`
	Counters map[CounterName]Count  `cbor:"9,keyasint" json:"counters"`

	// What signalling settled (6.2.1, 7.2.1). Ambient is "local" or "remote" in an ambient listening call.
	Type            mcpt.Indicator `cbor:"10,keyasint,omitempty" json:"type,omitempty"`
	ImplicitRequest bool           `cbor:"11,keyasint,omitempty" json:"implicit_request,omitempty"`
	Granted         bool           `cbor:"12,keyasint,omitempty" json:"granted,omitempty"`
	AudioSSRC       *mcpt.SSRC     `cbor:"13,keyasint,omitempty" json:"audio_ssrc,omitempty"`
	FloorSSRC       *mcpt.SSRC     `cbor:"14,keyasint,omitempty" json:"floor_ssrc,omitempty"`
	MaxPriority     *mcpt.Priority `cbor:"15,keyasint,omitempty" json:"max_priority,omitempty"`
	PreemptPriority *mcpt.Priority `cbor:"16,keyasint,omitempty" json:"preempt_priority,omitempty"`
	Ambient         string         `cbor:"17,keyasint,omitempty" json:"ambient,omitempty"`
	CutIn           bool           `cbor:"18,keyasint,omitempty" json:"cut_in,omitempty"`
	Private         bool           `cbor:"19,keyasint,omitempty" json:"private,omitempty"`

	// What the radios of an off-network group have alike (7.2.1.2).
	Queueing          bool                       `cbor:"20,keyasint,omitempty" json:"queueing,omitempty"`
	QueueLimit        Count                      `cbor:"21,keyasint,omitempty" json:"queue_limit,omitempty"`
	UserPriority      map[mcpt.URI]mcpt.Priority `cbor:"22,keyasint,omitempty" json:"user_priority,omitempty"`
	NumLevelHierarchy *mcpt.Priority             `cbor:"23,keyasint,omitempty" json:"num_level_hierarchy,omitempty"`
}

// Design names the state machine that a radio runs.
type Design string

// The designs.
const (
	OnNetwork  Design = "on_network"  // 6.2.4
	OffNetwork Design = "off_network" // 7.2.3
	SplitRoles Design = "split_roles"
)

// CounterName is a counter's number in 11.2, such as C101.
type CounterName string

// Endpoint is where floor messages and voice are sent.
type Endpoint struct {
	Floor netip.AddrPort `cbor:"1,keyasint" json:"floor_addr"`
	Media netip.AddrPort `cbor:"2,keyasint" json:"media_addr"`
}

// Control is something that a radio's user or its signalling did.
type Control struct {
	Action    Action          `cbor:"1,keyasint"           json:"action"`
	Priority  mcpt.Priority   `cbor:"2,keyasint,omitempty" json:"priority,omitempty"` // of a press or an implicit request
	Type      mcpt.Indicator  `cbor:"3,keyasint,omitempty" json:"type,omitempty"`
	Users     []mcpt.URI      `cbor:"4,keyasint,omitempty" json:"users,omitempty"` // whose requests to cancel
	Locations []mcpt.Location `cbor:"5,keyasint,omitempty" json:"locations,omitempty"`
}

// Action tells controls apart.
type Action string

// The actions. Leave and Close are the two steps of a call's release (6.2.2).
const (
	ActionJoin         Action = "join"
	ActionLeave        Action = "leave"
	ActionClose        Action = "close"
	ActionPress        Action = "press"
	ActionRelease      Action = "release"
	ActionKeepPlace    Action = "keep_place"
	ActionPosition     Action = "position"
	ActionCancelQueued Action = "cancel_queued"
	ActionStopMedia    Action = "stop_media"
	ActionResumeMedia  Action = "resume_media"
	ActionLocate       Action = "locate"
)

// Received is a floor message that reached a radio.
type Received struct {
	Source netip.AddrPort `cbor:"1,keyasint" json:"source"`
	Packet Packet         `cbor:"2,keyasint" json:"packet"`
}

// Voice is an edge in the RTP that reaches a radio or, if Own, that it sends.
// The event's time is the latest packet's.
type Voice struct {
	SSRC   mcpt.SSRC      `cbor:"1,keyasint"           json:"ssrc"`
	Own    bool           `cbor:"2,keyasint,omitempty" json:"own,omitempty"`
	Source netip.AddrPort `cbor:"3,keyasint,omitzero"  json:"source,omitzero"`

	// More is zero for the packet that begins a stretch of voice. Otherwise it
	// counts the packets since that source's last event.
	More PacketCount `cbor:"4,keyasint,omitempty" json:"more,omitempty"`
}

// Elapsed is the expiry of one run of a radio's timer. Only T103 has a Source.
type Elapsed struct {
	Name     TimerName `cbor:"1,keyasint"           json:"name"`
	Source   mcpt.SSRC `cbor:"2,keyasint,omitempty" json:"source,omitempty"`
	Deadline Time      `cbor:"3,keyasint"           json:"deadline"`
	Count    Count     `cbor:"4,keyasint,omitempty" json:"count,omitempty"`
}

// RadioState is a state of a radio's machine, by its name in the standard.
type RadioState string

// Server is the recipient of whatever an on-network radio sends.
const Server ParticipantID = "server"

// ofRadio reports whether the event is of a kind that only a radio's own journal holds.
func (e *Event) ofRadio() bool {
	return e.Tuned != nil || e.Control != nil || e.Received != nil || e.Voice != nil || e.Elapsed != nil
}
