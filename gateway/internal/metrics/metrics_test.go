package metrics

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

func TestTheHotPathCountsWithoutAllocating(t *testing.T) {
	const wantsAck = 0x10
	m := New()
	step := &events.Step{Decisions: []events.Decision{
		{Send: &events.Send{Packet: events.Packet{0x80 | wantsAck | byte(mcpt.Granted)}}},
		{Start: &events.Running{}}, {Start: &events.Running{}}, {Floor: &events.Floor{}},
	}}
	allocations := testing.AllocsPerRun(9, func() { // and once more, beforehand
		m.Decided(step)
		m.Drop("floor", "too_fast")
		m.Drop("media", "unforeseen")
	})
	if allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
	scrape := httptest.NewRecorder()
	m.Handler().ServeHTTP(scrape, httptest.NewRequest(http.MethodGet, "/", nil))
	for _, sample := range []string{
		`events_total 10`, `decisions_total{kind="granted"} 10`, `decisions_total{kind="start_timer"} 20`, `decisions_total{kind="deny"} 0`,
		`dropped_total{reason="too_fast",socket="floor"} 10`, `dropped_total{reason="unforeseen",socket="media"} 10`,
	} {
		if !strings.Contains(scrape.Body.String(), "\nfloorlog_"+sample+"\n") {
			t.Errorf("no sample %s", sample)
		}
	}
}
