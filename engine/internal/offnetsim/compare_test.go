package offnetsim

import (
	"flag"
	"fmt"
	"runtime/debug"
	"testing"
)

var runs = flag.Int("runs", 2, "how many runs make each row of the comparison")

// TestComparison prints the table in docs/off-network.md, given -v -runs 200.
func TestComparison(t *testing.T) {
	defer debug.SetGCPercent(debug.SetGCPercent(1000))
	table := "| Loss | Design | Bursts | Access p50 / p99 | Hand-over p50 / p99 | Bursts overlapped | Overlap per hour of talk |\n"
	for _, loss := range []int{0, 5, 10, 20, 40} {
		for _, design := range Designs {
			c, failure := Compare(design, loss, *runs)
			if failure != nil {
				t.Fatalf("at %d%% loss: %v\n%s", loss, failure, failure.Transcript(*lines))
			}
			table += fmt.Sprintf("| %d%% | %s | %d | %s | %s | %.2f%% | %.2f s |\n", loss, design, c.Bursts, c.Access, c.HandOver,
				100*float64(c.Overlapped)/float64(c.Bursts), c.Overlap.Seconds()/c.Talk.Hours())

			// With no loss the standard takes C201 times T201, and a server that stays a round trip.
			access := c.Access.Percentile(50)
			if loss == 0 && (design == Standard && access != 120*ms || design == SplitRoles && (access < 2*minLatency || access > 2*maxLatency)) {
				t.Errorf("%s: the median access time with no loss is %s", design, access)
			}
		}
	}
	t.Log("\n" + table)
}
