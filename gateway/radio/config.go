package radio

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events/mcpt"
)

// Config describes a radio. Only User is required.
type Config struct {
	User  mcpt.URI // the MCPTT ID
	Alias mcpt.URI // the functional alias, if any

	// ListenFloor defaults to 127.0.0.1, and ListenMedia to ListenFloor's IP
	// address. Port 0 picks a free port.
	ListenFloor, ListenMedia netip.AddrPort

	SSRC     mcpt.SSRC     // random if zero
	Priority mcpt.Priority // of Press, and of an implicit request
	Timers   Timers

	// PayloadType labels the voice that is sent; zero is G.711 µ-law. Each packet
	// advances the RTP timestamp by PacketSamples; zero means 160, or 20 ms at 8 kHz.
	PayloadType   PayloadType
	PacketSamples Samples
}

// Timers are the lengths of TS 24.380 11.1.1. Zero means the default.
type Timers struct {
	T100 time.Duration // between repeats of a Release, 1 s
	T101 time.Duration // between repeats of a Request, 1 s
	T103 time.Duration // silence after which a talker is forgotten, 4 s
	T104 time.Duration // between repeats of a position request, 1 s
	T132 time.Duration // to accept a queued grant, 2 s
	T134 time.Duration // to wait for the result of CancelQueued, 2 s
}

// Call is what signalling settled. Only the two addresses are required.
type Call struct {
	// Floor and Media are the server's. Packets from anywhere else are dropped.
	Floor, Media netip.AddrPort

	// ImplicitRequest says that joining asked for the floor, so the button starts
	// out held. Granted says that the answer gave it (mc_granted), perhaps with an
	// AudioSSRC (mc_ssrc).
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
	// A broadcast's talker leaves the call when its burst ends.
	Type    mcpt.Indicator
	Ambient Ambient
	CutIn   bool
}

// Ambient says who began an ambient listening call, in which a grant needs no
// Press and brings no notice. It is empty in any other call.
type Ambient string

// The kinds of ambient listening call.
const (
	LocalAmbient  = Ambient(participant.LocalAmbient)
	RemoteAmbient = Ambient(participant.RemoteAmbient)
)

func (c Config) withDefaults() Config {
	if !c.ListenFloor.IsValid() {
		c.ListenFloor = netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), c.ListenFloor.Port())
	}
	if !c.ListenMedia.IsValid() {
		c.ListenMedia = netip.AddrPortFrom(c.ListenFloor.Addr(), c.ListenMedia.Port())
	}
	c.SSRC = cmp.Or(c.SSRC, 1+rand.N[mcpt.SSRC](math.MaxUint32))
	c.PacketSamples = cmp.Or(c.PacketSamples, 160)
	return c
}

func (c Config) check() error {
	t := c.Timers
	switch {
	case c.User == "":
		return errors.New("radio: User is required")
	case min(t.T100, t.T101, t.T103, t.T104, t.T132, t.T134) < 0:
		return errors.New("radio: Timers must not be negative")
	case !c.PayloadType.valid():
		return fmt.Errorf("radio: PayloadType %d is not 0 to 63 or 96 to 127", c.PayloadType)
	}
	return encodable(mcpt.Message{User: c.User, Alias: c.Alias})
}

// encodable refuses the caller's values now, rather than when a timer sends them.
func encodable(message mcpt.Message) error {
	if _, err := message.Marshal(); err != nil {
		return fmt.Errorf("radio: %w", err)
	}
	return nil
}

func (c Config) participant() participant.Config {
	t := c.Timers
	return participant.Config{
		User: c.User, Alias: c.Alias, SSRC: c.SSRC,
		Timers: participant.Timers{T100: t.T100, T101: t.T101, T103: t.T103, T104: t.T104, T132: t.T132, T134: t.T134},
	}
}

func (c Call) participant() participant.Call {
	return participant.Call{
		ImplicitRequest: c.ImplicitRequest, Granted: c.Granted, AudioSSRC: c.AudioSSRC,
		FloorSSRC: c.FloorSSRC, MaxPriority: c.MaxPriority, PreemptPriority: c.PreemptPriority,
		Type: c.Type, Ambient: participant.Ambient(c.Ambient), CutIn: c.CutIn,
	}
}
