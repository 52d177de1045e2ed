package main

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/replay/report"
)

// busyCall returns the records of a call in which radios queue and talk in turn, an event to a record.
func busyCall(b *testing.B, radios, length int) (records [][]byte) {
	var (
		state call.State
		head  events.Head
	)
	do := func(event events.Event) {
		event.At = events.At(time.Date(2026, 3, 1, 14, 0, len(records), 0, time.UTC))
		next, decisions, err := fold.Decide(state, event)
		testkit.Must(b, err)
		var data []byte
		data, head, err = head.Seal(fold.Rules, 1, []events.Step{{Event: event, Decisions: decisions}})
		if err != nil {
			b.Fatal(err)
		}
		state = next
		records = append(records, data)
	}
	id := func(i int) events.ParticipantID { return events.ParticipantID(fmt.Sprint("unit-", i%radios)) }
	address := func(i int) netip.AddrPort {
		return netip.AddrPortFrom(netip.MustParseAddr("192.0.2.2"), uint16(10000+i%radios))
	}
	send := func(i int, kind mcpt.Type) {
		packet, _ := (&mcpt.Message{Type: kind, SSRC: mcpt.SSRC(1 + i%radios)}).Marshal() // it has no fields
		do(events.Event{Message: &events.Message{From: id(i), Source: address(i), Packet: packet}})
	}
	do(events.Event{Created: &events.Created{Call: events.NewCall("busy")}})
	for i := range radios {
		do(events.Event{Joined: &events.Joined{Participant: events.Participant{
			ID: id(i), User: mcpt.URI("sip:" + id(i) + "@example.test"), Role: events.Radio, Hears: events.HearsBoth,
			FloorAddr: address(i), MediaAddr: address(i), Queueing: true, SpareSSRC: mcpt.SSRC(1<<20 + i),
		}}})
	}
	send(0, mcpt.Request)
	for i := 0; len(records) < length; i++ {
		send(i+1, mcpt.Request)
		send(i, mcpt.Release)
	}
	return records
}

// BenchmarkReport times a page of 20,000 events in Chromium. Load runs from
// navigation to the second frame. Each other figure is the mean of 30 moves,
// from the move to the end of the frame that shows it, so it is at least 16.7 ms.
func BenchmarkReport(b *testing.B) {
	tab := newBrowser(b)
	for _, radios := range []int{20, 2000} {
		b.Run(fmt.Sprint(radios, " participants"), func(b *testing.B) {
			records := busyCall(b, radios, 20_000)
			tab := tab.in(b)
			path := filepath.Join(b.TempDir(), "busy.html")
			var page bytes.Buffer
			began := time.Now()
			err := report.WriteCall(&page, func(yield func([]byte, error) bool) {
				for _, data := range records {
					if !yield(data, nil) {
						return
					}
				}
			})
			totals := map[string]float64{}
			writing := time.Since(began)
			err = errors.Join(err, os.WriteFile(path, page.Bytes(), 0o600))
			if err != nil {
				b.Fatal(err)
			}
			measure := func(unit, script string) {
				const helpers = "const $ = id => document.getElementById(id), frame = () => new Promise(r => requestAnimationFrame(() => setTimeout(r)));"
				ms, _ := strconv.ParseFloat(tab.eval("(async () => {"+helpers+script+"})()"), 64)
				totals[unit] += ms
			}
			for b.Loop() {
				tab.open("file://" + path)
				measure("load-ms", "await frame(); await frame(); return performance.now()")
				for unit, move := range map[string]string{
					"ladder-scroll-ms": "$('ladder').scrollTop = $('ladder').scrollHeight * i / 31",
					"lanes-scroll-ms":  "$('lanes').scrollTop = $('lanes').scrollHeight * i / 31",
					"zoom-ms":          "$(i % 2 ? 'zoom-in' : 'zoom-out').click()",
				} {
					measure(unit, "const start = performance.now(); for (let i = 1; i <= 30; i++) {"+move+"; await frame() } return (performance.now() - start) / 30")
				}
				tab.holds(`document.querySelectorAll('*').length < 2500`)
			}
			for unit, total := range totals {
				b.ReportMetric(total/float64(b.N), unit)
			}
			b.ReportMetric(float64(writing.Milliseconds()), "write-ms")
			b.ReportMetric(float64(page.Len())/1e6, "MB")
		})
	}
}
