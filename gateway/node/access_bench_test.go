package node_test

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/node"
)

// BenchmarkAccess times Request to Granted over UDP. Each round also times
// the least that any durable server must do: a UDP echo that appends to a file
// and syncs it before answering.
func BenchmarkAccess(b *testing.B) {
	c := start(b, func(c *node.Config) { c.Limits.MessageRate = 100_000 }).call("c")
	ann := c.join("ann")
	c.join("ben")

	file, err := os.Create(filepath.Join(c.config.Data, "baseline"))
	testkit.Must(b, err)
	defer file.Close()
	echo := socket(b, "127.0.0.1")
	probe := newPeer(b, "probe", "127.0.0.1")
	probe.FloorAddr = addressOf(echo)
	go func() {
		record := make([]byte, 400) // about the size of a grant's
		for {
			n, from, err := echo.ReadFromUDPAddrPort(record)
			if err != nil {
				return
			}
			if _, err := file.Write(record); err == nil && file.Sync() == nil {
				_, _ = echo.WriteToUDPAddrPort(record[:n], from) // the probe would time out
			}
		}
	}()

	var access, baseline []time.Duration
	for b.Loop() {
		began := time.Now()
		ann.request(1, mcpt.Granted)
		access = append(access, time.Since(began))
		ann.release()
		ann.expect(mcpt.Idle)

		began = time.Now()
		probe.request(1, mcpt.Request)
		baseline = append(baseline, time.Since(began))
	}
	slices.Sort(access)
	slices.Sort(baseline)
	micros := func(sorted []time.Duration, percent int) float64 {
		return float64(sorted[len(sorted)*percent/100]) / float64(time.Microsecond)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(micros(access, 50), "p50-µs")
	b.ReportMetric(micros(access, 99), "p99-µs")
	b.ReportMetric(micros(baseline, 50), "baseline-p50-µs")
	b.ReportMetric(micros(access, 50)/micros(baseline, 50), "ratio")
}
