package play

import (
	"cmp"
	"context"
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/pion/rtp"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/replay/audit"
	"github.com/floorlog/floorlog/replay/capture"
)

// stream identifies an RTP stream in the capture.
type stream struct {
	source, destination netip.AddrPort
	ssrc                mcpt.SSRC
}

// spurt is a part of a stream that one radio sends.
type spurt struct {
	last  capture.Frame
	first capture.Frame
	radio *radio
}

// speaker returns the radio that sent a packet as voice, or nil.
func (p *player) speaker(packet *capture.Packet) *radio {
	const ssrcAt = 8
	if packet.Protocol != capture.UDP || len(packet.Payload) < ssrcAt+4 {
		return nil
	}
	spurts := p.voice[stream{packet.Source, packet.Destination, mcpt.SSRC(binary.BigEndian.Uint32(packet.Payload[ssrcAt:]))}]
	i, _ := slices.BinarySearchFunc(spurts, packet.Frame, func(s spurt, f capture.Frame) int { return cmp.Compare(s.last, f) })
	if i == len(spurts) || spurts[i].first > packet.Frame {
		return nil
	}
	return spurts[i].radio
}

// cueVoice notes which radio sends each part of the capture's RTP, and adds filler packets where a burst has none.
func (s *stage) cueVoice() {
	spoken := map[events.ParticipantID][]audit.Spurt{}
	for _, v := range s.captured.Timeline.Voice {
		if r := s.byID[v.Participant]; r != nil {
			key := stream{v.Source, v.Destination, v.SSRC}
			i, _ := slices.BinarySearchFunc(s.voice[key], v.LastFrame, func(s spurt, f capture.Frame) int { return cmp.Compare(s.last, f) })
			s.voice[key] = slices.Insert(s.voice[key], i, spurt{v.LastFrame, v.FirstFrame, r})
			spoken[v.Participant] = append(spoken[v.Participant], v)
		}
	}
	filled := 0
	for _, b := range s.captured.Bursts {
		if r := s.byID[b.Participant]; r != nil && s.fill(r, &b, spoken[b.Participant]) {
			filled++
		}
	}
	if filled > 0 {
		s.note("bursts that outlast T1 with no voice in the capture were kept up with made-up packets: %d", filled)
	}
}

// fill bridges the silences in a burst that would have let T1 expire. The server
// must have had voice then, as it has in an export or a capture of the floor port alone.
func (s *stage) fill(r *radio, b *audit.Burst, spoken []audit.Spurt) (filled bool) {
	t1 := s.captured.Settings.Timers.T1
	end := cmp.Or(b.End, s.captured.End)
	if b.Ending == audit.BySilence {
		end = end.Add(-t1)
	}
	from := b.Start
	header := rtp.Header{Version: 2}
	bridge := func(to events.Time) {
		if to.Sub(from) <= t1 {
			return
		}
		packet, _ := (&rtp.Packet{Header: header, Payload: []byte{0xff}}).Marshal()
		for at := from; at < to && s.filled < maxFillers; s.filled++ {
			at = min(at.Add(t1/3), to)
			s.at(at, func(context.Context) error { return r.sendVoice(packet, 0) })
		}
		filled = true
	}
	i, _ := slices.BinarySearchFunc(spoken, b.Start, func(v audit.Spurt, t events.Time) int { return cmp.Compare(v.End, t) })
	for _, v := range spoken[i:] {
		if v.Start > end {
			break
		}
		header.SSRC = uint32(v.SSRC)
		bridge(v.Start)
		from = max(from, v.End)
	}
	bridge(end)
	return filled
}
