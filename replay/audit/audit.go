// Package audit follows the floor through a packet capture of any server, and
// says where that server broke TS 24.380.
//
// It reads the capture once, keeping the floor messages and an outline of the
// RTP. It then sorts them into calls and judges each with hindsight. The engine
// says what each radio's message calls for; the floor that it decides on is
// always the one that the captured server last announced. An off-network call
// has no server to judge, so the audit follows its arbitrators and talkers.
package audit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/srtcp"
	"github.com/floorlog/floorlog/replay/capture"
)

// Options override what an audit would assume. The zero value overrides nothing.
type Options struct {
	// Servers are the only floor control servers to judge. Port 0 is any port.
	Servers []netip.AddrPort

	Mode            events.Mode
	Type            events.CallType
	MaxTalkers      uint8 // implies events.MultiTalker, if it is above 1
	PreemptPriority mcpt.Priority
	T1, T2, T3      events.Duration

	// Keys open floor control under SRTCP. Each datagram's MKI picks among them.
	Keys []srtcp.Key

	// Lossy says that the capture may have dropped packets, so nothing is concluded from an absence.
	Lossy bool

	// Timeline is the most floor messages to return in the calls' timelines, in
	// all. At 0 there are no timelines.
	Timeline int
}

// Validate returns an *events.InvalidError for the first option that is out of range.
func (o *Options) Validate() error {
	settings := events.NewCall("options")
	o.override(&settings)
	return settings.Validate()
}

func (o *Options) override(c *events.Call) {
	if o.MaxTalkers > 1 {
		c.Mode = events.MultiTalker
	}
	c.Mode, c.Type = cmp.Or(o.Mode, c.Mode), cmp.Or(o.Type, c.Type)
	c.MaxTalkers, c.PreemptPriority = cmp.Or(o.MaxTalkers, c.MaxTalkers), cmp.Or(o.PreemptPriority, c.PreemptPriority)
	o.overrideTimers(&c.Timers)
}

func (o *Options) overrideTimers(t *events.Timers) {
	t.T1, t.T11 = cmp.Or(o.T1, t.T1), cmp.Or(o.T1, t.T11)
	t.T2, t.T12 = cmp.Or(o.T2, t.T2), cmp.Or(o.T2, t.T12)
	t.T3 = cmp.Or(o.T3, t.T3)
}

func (o *Options) names(server netip.AddrPort) bool {
	return slices.ContainsFunc(o.Servers, func(s netip.AddrPort) bool {
		return s.Addr().Unmap() == server.Addr() && (s.Port() == 0 || s.Port() == server.Port())
	})
}

// audit is the state of one run.
type audit struct {
	Options
	result Result
	traffic
	keys     keyring
	lanes    []*lane
	parties  int
	detailed int // messages in timelines
	access   []events.Duration
}

// Run audits a pcap or pcapng capture. One that is cut short or damaged is
// audited as far as it goes, with a warning.
func Run(ctx context.Context, input io.Reader, options Options) (*Result, error) {
	if err := options.Validate(); err != nil {
		return nil, err
	}
	source := &watchedReader{Reader: input}
	reader, err := capture.NewReader(source)
	if err != nil {
		return nil, err
	}
	a := &audit{Options: options, traffic: newTraffic()}
	if a.keys, err = newKeyring(options.Keys); err != nil {
		return nil, err
	}
	a.result = Result{Frames: Frames{Skipped: map[capture.Reason]uint64{}}, Calls: []Call{}}
	for packet, err := range reader.Packets() {
		if err != nil {
			a.warn("the rest of the capture cannot be read: %v", err)
			break
		}
		if a.collect(packet); a.seen%4096 == 0 && ctx.Err() != nil {
			break
		}
	}
	if err := cmp.Or(source.err, ctx.Err()); err != nil {
		return nil, err
	}
	offNetwork := a.takeOffNetwork()
	calls := a.discover()
	voices := a.tieVoice(calls)
	for _, c := range calls {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if err := a.judge(c); err != nil {
			return nil, err
		}
	}
	judgeVoice(voices)
	for _, c := range calls {
		a.result.Calls = append(a.result.Calls, a.conclude(c))
	}
	a.concludeOffNetwork(offNetwork)
	a.result.Access = accessOf(a.access)
	a.account(reader.Summary())
	return &a.result, nil
}

// watchedReader tells a failure to read from damage in what was read.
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

func (a *audit) warn(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !slices.Contains(a.result.Warnings, text) {
		a.result.Warnings = append(a.result.Warnings, text)
	}
}

// within reports whether there is room for one more of something. If not, the
// audit is of part of the capture, and must not conclude from an absence.
func (a *audit) within(have, limit int, what string) bool {
	if have >= limit && !a.exceeded[what] {
		a.exceeded[what], a.Lossy = true, true
		a.warn("the capture has more than %d %s; the rest are left out, so split the file to audit them", limit, what)
	}
	return have < limit
}

func (a *audit) skip(why capture.Reason, frames uint64) {
	if frames > 0 {
		a.result.Frames.Skipped[why] += frames
	}
}

func (a *audit) account(summary capture.Summary) {
	frames := &a.result.Frames
	a.skip(OtherRTP, a.rtpPackets-frames.Voice)
	a.skip(OtherTraffic, a.otherPackets)
	for why, n := range summary.Skipped {
		a.skip(why, n)
	}
	frames.Read, frames.Fragments = summary.Read, summary.Fragments
	frames.Used = frames.Floor + frames.Voice + frames.SIP + frames.Fragments
	if n := frames.Skipped[Protected]; n > 0 {
		a.warn("%d datagrams are protected by SRTCP, and cannot be judged without their keys", n)
	}
	if n := frames.Skipped[Forged]; n > 0 {
		a.warn("%d datagrams fail SRTCP authentication: they are forged or damaged, or the key given for their MKI is wrong", n)
	}
	a.result.Warnings = append(summary.Warnings, a.result.Warnings...)
}
