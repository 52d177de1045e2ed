package splitrole_test

import (
	"testing"

	"github.com/floorlog/floorlog/engine/internal/offnettest"
	"github.com/floorlog/floorlog/engine/splitrole"
	"github.com/floorlog/floorlog/events/mcpt"
)

const speaking = "establish originating; wait for=120ms"

var design = offnettest.Design{
	New: func(user mcpt.URI, ssrc mcpt.SSRC, group splitrole.Group) offnettest.Machine {
		return splitrole.New(splitrole.Config{User: user, SSRC: ssrc, Group: group})
	},
	Routes: map[string]string{
		"start-stop":     "",
		"silence":        "establish",
		"initiating":     "establish; press",
		"listening":      "establish; media",
		"pending":        "establish; media; press",
		"queued":         "establish; media; press; Position place=2",
		"offered":        "establish; media; press; Position; keep-place; Granted queue=(cy)",
		"speaking":       speaking,
		"releasing":      speaking + "; release",
		"serving-queue":  speaking + "; Request F; Request from=cy F; release",
		"handing-over":   speaking + "; Request F; Request from=cy F; release; wait for=120ms",
		"pre-empted":     speaking + "; Request priority=9",
		"server-silence": speaking + "; release; wait for=120ms",
	},
}

func TestTranscripts(t *testing.T) { design.Transcripts(t) }

func TestArbitraryInputs(t *testing.T) { design.Arbitrary(t) }

func TestEveryProcedureHasATranscript(t *testing.T) {
	offnettest.CheckCoverage(t, "split ", map[string]int{
		"7.2.3.2": 4, "7.2.3.3": 11, "7.2.3.4": 3, "7.2.3.5": 4, "7.2.3.6": 10, "7.2.3.7": 9, "7.2.3.12": 2,
		"7.3.3.2": 8, "7.3.3.3": 6, "7.3.3.4": 7, "7.3.3.5": 4, "7.3.3.6": 2,
	}, "split 7.2.3.7.8")
}
