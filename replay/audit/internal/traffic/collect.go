package traffic

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"

	"github.com/floorlog/floorlog/events/srtcp"
	"github.com/floorlog/floorlog/replay/capture"
	"github.com/floorlog/floorlog/replay/internal/sip"
)

// Read makes one pass over a pcap or pcapng file. The keys open floor control
// under SRTCP. A damaged file is read as far as it goes, with a warning.
func Read(ctx context.Context, input io.Reader, keys []srtcp.Key) (*Capture, error) {
	source := &watchedReader{Reader: input}
	reader, err := capture.NewReader(source)
	if err != nil {
		return nil, err
	}
	c, err := newCollector(keys)
	if err != nil {
		return nil, err
	}
	const packetsPerCheck = 4096
	packets := 0
	for packet, err := range reader.Packets() {
		if err != nil {
			c.Caveats.Warn("the rest of the capture cannot be read: %v", err)
			break
		}
		c.collect(packet)
		packets++
		if packets%packetsPerCheck == 0 && ctx.Err() != nil {
			break
		}
	}
	if err := cmp.Or(source.err, ctx.Err()); err != nil {
		return nil, err
	}
	return c.finish(reader.Summary()), nil
}

// watchedReader remembers a failure to read. That fails the audit, whereas
// damage in what was read only draws a warning.
type watchedReader struct {
	io.Reader
	err error
}

func (r *watchedReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		r.err = err
	}
	return n, err
}

// collector builds a Capture.
type collector struct {
	*Capture

	keys   keyring
	octets int // in Messages

	tracker  *sip.Tracker
	offers   map[sip.Dialog]Stamp // those not yet answered
	openLegs map[sip.Dialog]*Leg

	flows map[FlowKey]*Flow
	runs  int // in all flows
}

func newCollector(keys []srtcp.Key) (*collector, error) {
	ring, err := newKeyring(keys)
	if err != nil {
		return nil, err
	}
	return &collector{
		Capture:  &Capture{Paths: map[Ends]*Path{}, Tally: Tally{Skipped: map[capture.Reason]uint64{}}},
		keys:     ring,
		tracker:  sip.NewTracker(),
		offers:   map[sip.Dialog]Stamp{},
		openLegs: map[sip.Dialog]*Leg{},
		flows:    map[FlowKey]*Flow{},
	}, nil
}

// Sizes and values of RFC 3550.
const (
	rtpVersion = 2
	rtcpHeader = 8
	rtpHeader  = 12
	rtcpApp    = 204
)

// collect sorts a packet by its protocol.
func (c *collector) collect(p *capture.Packet) {
	c.End = max(c.End, p.At)
	data := p.Payload
	switch {
	case p.Protocol != capture.UDP || len(data) < rtcpHeader || data[0]>>6 != rtpVersion:
		c.collectSignalling(p)
	case data[1] >= 192 && data[1] <= 223: // RFC 5761 section 4
		c.collectRTCP(p)
	case len(data) >= rtpHeader:
		c.collectVoice(p)
	default:
		c.skip(OtherTraffic)
	}
}

func (c *collector) skip(why capture.Reason) { c.Skipped[why]++ }

// finish puts the legs and flows in order, and adds the capture reader's counts to the tally.
func (c *collector) finish(summary capture.Summary) *Capture {
	slices.SortStableFunc(c.Legs, func(x, y *Leg) int { return cmp.Compare(x.Offered.At, y.Offered.At) })
	for _, f := range c.flows {
		if len(f.Runs) > 0 {
			c.Flows = append(c.Flows, f)
		}
	}
	slices.SortFunc(c.Flows, func(x, y *Flow) int { return cmp.Compare(x.First().Frame, y.First().Frame) })

	c.Read = summary.Read
	c.Fragments = summary.Fragments
	for why, frames := range summary.Skipped {
		if frames > 0 {
			c.Skipped[why] += frames
		}
	}
	c.FileWarnings = summary.Warnings
	c.SIPWarnings = c.tracker.Warnings()
	return c.Capture
}
