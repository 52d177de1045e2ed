// Package traffic is the first stage of an audit. It reads a capture once, and
// keeps its floor messages, its SIP legs and an outline of its RTP. It knows
// nothing of calls or of the floor.
//
// [Read] hands each packet to collector.collect, which sorts it by protocol:
// floor control to floor.go, by way of protected.go; RTP to voice.go; and
// anything else to signalling.go.
package traffic

import (
	"net/netip"
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/replay/audit/internal/limits"
	"github.com/floorlog/floorlog/replay/capture"
)

// Capture is what one pass over a file keeps. Later stages only read it.
type Capture struct {
	Messages []*Message     // in the file's order
	Paths    map[Ends]*Path // of the messages
	Legs     []*Leg         // in the order that they were offered
	Flows    []*Flow        // those with voice, in the order that they began
	End      events.Time    // of the latest packet

	Tally
}

// Tally accounts for a capture's frames, and for what could not be read.
type Tally struct {
	// Read is the sum of the next four and all of Skipped.
	Read, Floor, RTP, SIP, Fragments uint64
	Skipped                          map[capture.Reason]uint64

	FileWarnings []string // from the capture reader
	SIPWarnings  []string // from the SIP reader
	Caveats      limits.Caveats
}

// The reasons for skipping a frame, beyond those of package capture.
const (
	Protected    capture.Reason = "protected (SRTCP)"
	Forged       capture.Reason = "fails authentication (SRTCP)"
	Replayed     capture.Reason = "replayed (SRTCP)"
	Unprotected  capture.Reason = "in the clear from a protected sender"
	Malformed    capture.Reason = "malformed floor message"
	Snapped      capture.Reason = "floor message cut by the snap length"
	OtherRTCP    capture.Reason = "other RTCP"
	OtherTraffic capture.Reason = "not floor control, RTP or SIP"
	OverLimit    capture.Reason = "over a limit"
)

// Stamp is a place in the capture. The zero value is none, since frames count from 1.
type Stamp struct {
	Frame capture.Frame
	At    events.Time
}

func stampOf(p *capture.Packet) Stamp { return Stamp{Frame: p.Frame, At: p.At} }

// IsZero reports whether s is no place.
func (s Stamp) IsZero() bool { return s.Frame == 0 }

// Ends are the addresses of a datagram.
type Ends struct{ From, To netip.AddrPort }

func endsOf(p *capture.Packet) Ends { return Ends{From: p.Source, To: p.Destination} }

// Reversed returns the addresses of an answer.
func (e Ends) Reversed() Ends { return Ends{From: e.To, To: e.From} }

// Servers are the floor control servers that the user named. Port 0 is any port.
type Servers []netip.AddrPort

// Has reports whether an address is one of them.
func (s Servers) Has(address netip.AddrPort) bool {
	return slices.ContainsFunc(s, func(server netip.AddrPort) bool {
		return server.Addr().Unmap() == address.Addr() && (server.Port() == 0 || server.Port() == address.Port())
	})
}
