package replay_test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/replay"
)

// history is a call of ten radios that take turns, one event to a record. A turn
// is a Request, the first voice, a Release, and the repeats of Idle that fall due.
type history struct {
	testing.TB
	records [][]byte
	state   call.State
	head    events.Head
	now     events.Time
}

func newHistory(tb testing.TB, turns int, pause time.Duration) *history {
	h := &history{TB: tb, now: events.At(time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC))}
	h.log(events.Event{Created: &events.Created{Call: events.NewCall("fire"), SSRC: 1000}})
	for i := range 10 {
		at := netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, byte(i + 1)}), 5002)
		h.log(events.Event{Joined: &events.Joined{Participant: events.Participant{
			ID: events.ParticipantID(fmt.Sprint("radio", i)), User: mcpt.URI(fmt.Sprintf("sip:radio%d@example.test", i)),
			Role: events.Radio, Hears: events.HearsBoth, FloorAddr: at, MediaAddr: at, SSRC: new(mcpt.SSRC(i + 1)), SpareSSRC: mcpt.SSRC(i + 100),
		}}})
	}
	for turn := range turns {
		m := h.state.Roster[turn%len(h.state.Roster)]
		h.send(m, mcpt.Request)
		h.log(events.Event{Media: &events.Media{From: m.ID, Source: m.MediaAddr, SSRC: *m.SSRC}})
		h.send(m, mcpt.Release)
		for until := h.now.Add(events.Duration(pause)); ; {
			next := slices.MinFunc(h.state.Timers, func(a, b events.Running) int { return int(a.Deadline - b.Deadline) })
			if next.Deadline > until {
				break
			}
			h.now = next.Deadline
			h.log(events.Event{Expired: &next})
		}
	}
	return h
}

func (h *history) send(m *call.Member, kind mcpt.Type) {
	packet, err := (&mcpt.Message{Type: kind, SSRC: *m.SSRC}).Marshal()
	if err != nil {
		h.Fatal(err)
	}
	h.log(events.Event{Message: &events.Message{From: m.ID, Source: m.FloorAddr, Packet: packet}})
}

func (h *history) log(event events.Event) {
	h.now = h.now.Add(events.Duration(time.Millisecond))
	event.At = h.now
	state, decisions, err := fold.Decide(h.state, event)
	var data []byte
	if err == nil {
		data, h.head, err = h.head.Seal(fold.Rules, 1, []events.Step{{Event: event, Decisions: decisions}})
	}
	if err != nil {
		h.Fatal(err)
	}
	h.state = state
	h.records = append(h.records, data)
}

// BenchmarkReplay hashes, decodes, folds and compares. Run it with -cpu 1, so that collecting garbage counts too.
func BenchmarkReplay(b *testing.B) {
	for name, pause := range map[string]time.Duration{"back to back": 0, "5 s apart": 5500 * time.Millisecond} {
		b.Run(name, func(b *testing.B) {
			h := newHistory(b, 2000, pause)
			records := func(yield func([]byte, error) bool) {
				for _, data := range h.records {
					if !yield(data, nil) {
						return
					}
				}
			}
			b.ReportAllocs()
			for b.Loop() {
				if result, err := replay.Verify(records, h.head); err != nil || !result.Identical {
					b.Fatal(result, err)
				}
			}
			b.ReportMetric(float64(b.N*len(h.records))/b.Elapsed().Seconds(), "events/s")
		})
	}
}
