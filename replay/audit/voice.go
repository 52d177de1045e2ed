package audit

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/replay/capture"
)

type flowKey struct {
	ends
	ssrc mcpt.SSRC
}

// flow is the RTP of one SSRC from one address to another.
type flow struct {
	flowKey
	runs    []run
	packets uint64
}

// run is RTP without a pause. Only its first and last packets are kept.
type run struct{ first, last stamp }

func (a *audit) collectVoice(p *capture.Packet) {
	key := flowKey{ends{p.Source, p.Destination}, mcpt.SSRC(binary.BigEndian.Uint32(p.Payload[8:]))}
	f := a.flows[key]
	if f == nil {
		if !a.within(len(a.flows), maxFlows, "RTP streams") {
			a.skip(OverLimit, 1)
			return
		}
		f = &flow{flowKey: key}
		a.flows[key] = f
	}
	now, n := stamp{p.Frame, p.At}, len(f.runs)
	switch {
	case !hasVoice(p):
	case n > 0 && p.At >= f.runs[n-1].last.at && p.At.Sub(f.runs[n-1].last.at) <= voicePause && p.At.Sub(f.runs[n-1].first.at) <= runLength:
		f.runs[n-1].last = now
	case a.within(a.runs, maxRuns, "seconds of RTP streams"):
		f.runs = append(f.runs, run{now, now})
		a.runs++
	default:
		a.skip(OverLimit, 1)
		return
	}
	f.packets++
	a.rtpPackets++
}

// hasVoice reports whether anything but padding follows the header (RFC 3550
// 5.1). It reads the header itself, since a snap length often cuts it short.
func hasVoice(p *capture.Packet) bool {
	const padded, extended, sources = 0x20, 0x10, 0x0f
	data := p.Payload
	header := rtpHeader + 4*int(data[0]&sources)
	if data[0]&extended != 0 && len(data) >= header+4 {
		header += 4 + 4*int(binary.BigEndian.Uint16(data[header+2:]))
	}
	rest := len(data) + p.Missing - header
	return rest > 0 && (data[0]&padded == 0 || p.Truncated() || int(data[len(data)-1]) != rest)
}

// voice is the RTP under one SSRC at one server, and whose it may be.
type voice struct {
	parties []*party // more than one if the SSRC is used in several calls
	sent    []*flow  // to the server
	relayed []stamp  // by the server: samples, in order of time
	runs    []run    // the same, merged over all listeners
}

// tieVoice finds whose RTP each flow is, by SDP or else by SSRC.
func (a *audit) tieVoice(calls []*callState) []*voice {
	flows := make([]*flow, 0, len(a.flows))
	received := map[portSSRC]capture.Frame{} // when an address first got an SSRC
	for _, f := range a.flows {
		if len(f.runs) == 0 {
			continue
		}
		flows = append(flows, f)
		if key, first := (portSSRC{f.to, f.ssrc}), f.runs[0].first.frame; received[key] == 0 || first < received[key] {
			received[key] = first
		}
	}
	slices.SortFunc(flows, func(x, y *flow) int { return cmp.Compare(x.runs[0].first.frame, y.runs[0].first.frame) })

	var voices []*voice
	index := map[hostSSRC]*voice{}
	tie := func(p *party, ssrc mcpt.SSRC) {
		key := hostSSRC{p.call.server.Addr(), ssrc}
		if index[key] == nil {
			index[key] = &voice{}
			voices = append(voices, index[key])
		}
		if v := index[key]; !slices.Contains(v.parties[max(0, len(v.parties)-maxRivals):], p) {
			v.parties, p.voices = append(v.parties, p), append(p.voices, v)
		}
	}
	described, hosts := map[ends][]*party{}, map[netip.AddrPort]netip.Addr{}
	for _, c := range calls {
		for _, p := range c.parties {
			for _, ssrc := range p.ssrcs {
				tie(p, ssrc)
			}
			if l := p.leg(); l != nil {
				described[l.media], hosts[l.media.to] = append(described[l.media], p), c.server.Addr()
			}
		}
	}
	for _, f := range flows {
		rivals := described[f.ends]
		for _, p := range rivals[max(0, len(rivals)-maxRivals*maxRivals):] {
			if l := p.leg(); !l.over(f.runs[0].first.at) && (l.midway || l.offered.at <= f.runs[len(f.runs)-1].last.at) {
				tie(p, f.ssrc)
			}
		}
	}
	for _, f := range flows {
		from, fromServer := hosts[f.from]
		to, toServer := hosts[f.to]
		source, destination := index[hostSSRC{cmp.Or(from, f.from.Addr()), f.ssrc}], index[hostSSRC{cmp.Or(to, f.to.Addr()), f.ssrc}]
		// Where radios and server share a host, a relay is known by having received what it sends.
		got := received[portSSRC{f.from, f.ssrc}]
		switch {
		case source != nil && !toServer && (fromServer || destination == nil || got != 0 && got < f.runs[0].first.frame):
			source.runs = append(source.runs, f.runs...)
		case destination != nil:
			destination.sent = append(destination.sent, f)
		default:
			continue
		}
		a.result.Frames.Voice += f.packets
	}
	for _, v := range voices {
		v.settle()
	}
	for _, c := range calls {
		for _, p := range c.parties {
			p.gatherVoice()
		}
	}
	return voices
}

// settle merges what the server sent to different listeners, and gives each run from a radio to a party.
func (v *voice) settle() {
	slices.SortStableFunc(v.parties, func(x, y *party) int { return cmp.Compare(x.call.start, y.call.start) })
	sortRuns(v.runs)
	for _, r := range v.runs {
		// Every listener's copy tells the same story.
		if n := len(v.relayed); n == 0 || r.last.at.Sub(v.relayed[n-1].at) > voicePause/4 {
			v.relayed = append(v.relayed, r.first, r.last)
		}
	}
	slices.SortStableFunc(v.relayed, func(x, y stamp) int { return cmp.Compare(x.at, y.at) })
	v.runs = mergeRuns(v.runs)
	for _, f := range v.sent {
		for _, r := range f.runs {
			p := v.partyAt(r.first.at, f.from)
			p.spoken = append(p.spoken, spurt{r, f})
		}
	}
}

// partyAt returns the likeliest owner of the SSRC at a time, given the address that sent it, if known.
func (v *voice) partyAt(at events.Time, source netip.AddrPort) *party {
	n, _ := slices.BinarySearchFunc(v.parties, at+1, func(p *party, t events.Time) int { return cmp.Compare(p.call.start, t) })
	elsewhere := func(p *party) int {
		if l := p.leg(); l != nil {
			return 2 * count(l.media.from != source)
		}
		return count(p.lane == nil || p.lane.radio.Addr() != source.Addr())
	}
	return slices.MinFunc(v.parties[max(0, n-maxRivals):max(1, n)], func(x, y *party) int {
		return cmp.Or(cmp.Compare(elsewhere(x), elsewhere(y)), cmp.Compare(max(0, at.Sub(x.call.end)), max(0, at.Sub(y.call.end))))
	})
}

// spurt is a run from a radio.
type spurt struct {
	run
	flow *flow
}

// gatherVoice lists when a party was sending, and when the server was relaying it.
func (p *party) gatherVoice() {
	slices.SortStableFunc(p.spoken, func(x, y spurt) int { return cmp.Compare(x.first.at, y.first.at) })
	for _, s := range p.spoken {
		p.sent = append(p.sent, s.run)
	}
	for _, v := range p.voices {
		if len(v.parties) == 1 {
			p.relayed = append(p.relayed, v.runs...)
		}
	}
	sortRuns(p.relayed)
	p.sent, p.relayed = mergeRuns(p.sent), mergeRuns(p.relayed)
}

func sortRuns(runs []run) {
	slices.SortStableFunc(runs, func(x, y run) int { return cmp.Compare(x.first.at, y.first.at) })
}

// mergeRuns joins the sorted runs that no pause divides.
func mergeRuns(runs []run) []run {
	var merged []run
	for _, r := range runs {
		switch n := len(merged); {
		case n == 0 || r.first.at.Sub(merged[n-1].last.at) > voicePause:
			merged = append(merged, r)
		case r.last.at > merged[n-1].last.at:
			merged[n-1].last = r.last
		}
	}
	return merged
}

// runsFrom returns the merged runs that have not ended before a time.
func runsFrom(runs []run, at events.Time) []run {
	i, _ := slices.BinarySearchFunc(runs, at, func(r run, t events.Time) int { return cmp.Compare(r.last.at, t) })
	return runs[i:]
}

// lastVoice returns when the latest packet up to a time was, or else 0.
func lastVoice(runs []run, at events.Time) events.Time {
	rest := runsFrom(runs, at)
	switch {
	case len(rest) > 0 && rest[0].first.at <= at:
		return at
	case len(rest) < len(runs):
		return runs[len(runs)-len(rest)-1].last.at
	}
	return 0
}

// unbroken reports whether one run lasts from one time to another.
func unbroken(runs []run, from, to events.Time) bool {
	rest := runsFrom(runs, to)
	return len(rest) > 0 && rest[0].first.at <= from
}
