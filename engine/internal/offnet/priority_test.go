package offnet_test

import (
	"testing"

	"github.com/floorlog/floorlog/engine/internal/offnet"
	"github.com/floorlog/floorlog/events/mcpt"
)

// TestPreemption is the second list of 7.2.1.2, for a request below, level with and above the talker's priority.
func TestPreemption(t *testing.T) {
	const normal, peril, emergency = mcpt.Indicator(0), mcpt.ImminentPerilCall, mcpt.EmergencyCall
	never, ifHigher, always := [3]bool{}, [3]bool{2: true}, [3]bool{true, true, true}
	for _, row := range []struct {
		step            string
		request, talker mcpt.Indicator
		want            [3]bool
	}{
		{"1a i", normal, normal, ifHigher},
		{"1a ii", normal, peril, never},
		{"1a ii", normal, emergency, never},
		{"1b i", peril, normal, always},
		{"1b ii", peril, peril, ifHigher},
		{"1b iii", peril, emergency, never},
		{"1c i", emergency, normal, always},
		{"1c i", emergency, peril, always},
		{"1c ii", emergency, emergency, never},
	} {
		for i, want := range row.want {
			request := offnet.Claim{Type: row.request, Priority: mcpt.Priority(4 + i)}
			if got := request.Preempts(offnet.Claim{Type: row.talker, Priority: 5}); got != want {
				t.Errorf("step %s: [%s] at %d against [%s] at 5: pre-empts is %t", row.step, row.request, request.Priority, row.talker, got)
			}
		}
	}
}
