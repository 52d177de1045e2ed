package report

import (
	"bytes"
	"testing"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/replay/audit"
	"github.com/floorlog/floorlog/replay/internal/scene"
)

func TestOffNetworkCallShowsItsDesignAndArbitrators(t *testing.T) {
	start, next := scene.Start, scene.Start.Add(2e9)
	var html bytes.Buffer
	testkit.Must(t, WriteAudit(&html, "x.pcap", &audit.Result{Calls: []audit.Call{{
		Start: start, End: next, Participants: []audit.Participant{{ID: "p1", Name: "ann"}, {ID: "p2", Name: "ben"}},
		OffNetwork: &audit.OffNetwork{Design: events.OffNetwork, Arbitrators: []audit.Term{
			{Participant: "p1", Frame: 1, Start: start, End: next}, {Participant: "p2", Frame: 9, Start: next, From: "p1"},
		}},
	}}}))
	p := firstCall(t, html.Bytes())
	texts := []string{p.Subtitle, p.Hub}
	for _, r := range p.Rows {
		texts = append(texts, r.Text)
	}
	same(t, "texts", texts, []string{
		"off-network · standard design · a list of peers", "group",
		"ann arbitrates for 2s", "ben arbitrates to the end of the capture, after ann",
	})
}
