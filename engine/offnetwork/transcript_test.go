package offnetwork_test

import (
	"testing"

	"github.com/floorlog/floorlog/engine/internal/offnettest"
	"github.com/floorlog/floorlog/engine/offnetwork"
	"github.com/floorlog/floorlog/events/mcpt"
)

var design = offnettest.Design{
	New: func(user mcpt.URI, ssrc mcpt.SSRC, group offnetwork.Group) offnettest.Machine {
		return offnetwork.New(offnetwork.Config{User: user, SSRC: ssrc, Group: group})
	},
	Routes: map[string]string{
		"start-stop":    "",
		"silence":       "establish",
		"no-permission": "establish; Taken",
		"permission":    "establish originating",
		"contending":    "establish; press",
		"pending":       "establish; Taken; press",
		"handing-over":  "establish originating; Request F; Request from=cy F; release",
		"pre-empted":    "establish originating; Request priority=9",
		"queued":        "establish; Taken; press; Position place=2",
		"offered":       "establish; Taken; press; Position; keep-place; Granted queue=(cy)",
	},
}

func TestTranscripts(t *testing.T) { design.Transcripts(t) }

func TestArbitraryInputs(t *testing.T) { design.Arbitrary(t) }

func TestEveryProcedureHasATranscript(t *testing.T) {
	offnettest.CheckCoverage(t, "", map[string]int{
		"7.2.3.2": 9, "7.2.3.3": 7, "7.2.3.4": 6, "7.2.3.5": 11, "7.2.3.6": 11, "7.2.3.7": 10, "7.2.3.8": 13, "7.2.3.9": 2,
	})
}
