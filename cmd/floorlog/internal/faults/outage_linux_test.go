package faults

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/local"
	"github.com/floorlog/floorlog/events/testkit"
)

var (
	liveCalls   = flag.Int("calls", 1000, "live calls in a benchmark")
	voicedCalls = flag.Int("voiced", 100, "how many of them carry voice")
)

// steady is how long a benchmark lets a whole cluster run before the next fault.
const steady = time.Second

func median(sorted []time.Duration) time.Duration { return sorted[len(sorted)/2] }
func worst(sorted []time.Duration) time.Duration  { return sorted[len(sorted)-1] }

func loadAverage() string {
	text, _ := os.ReadFile("/proc/loadavg") // it is only for the record
	minute, _, _ := strings.Cut(string(text), " ")
	return minute
}

func (o outage) String() string {
	both := func(sorted []time.Duration) string {
		return fmt.Sprintf("%4d/%4d ms", median(sorted).Milliseconds(), worst(sorted).Milliseconds())
	}
	return fmt.Sprintf("median/worst call: voice gap %s, Request %s, floor repeated %s; load average %s",
		both(o.gaps), both(o.waits), both(o.told), loadAverage())
}

// benchmark reports, of each fault's worst call, the median and the worst over all faults.
func benchmark(b *testing.B, s *site, choose func() *local.Node, fault, mend func(*local.Node)) {
	l := startLoad(s, *liveCalls, *voicedCalls)
	var gaps, waits []time.Duration
	for b.Loop() {
		s.whole()
		time.Sleep(steady)
		victim := choose()
		l.mark()
		fault(victim)
		o := l.measure()
		fmt.Println(victim.Name, o) // a benchmark's own log is cut at ten lines
		gaps = append(gaps, worst(o.gaps))
		waits = append(waits, worst(o.waits))
		mend(victim)
	}
	b.ReportMetric(0, "ns/op")
	for name, figures := range map[string][]time.Duration{"gap": gaps, "request": waits} {
		slices.Sort(figures)
		b.ReportMetric(float64(median(figures).Milliseconds()), name+"-median-ms")
		b.ReportMetric(float64(worst(figures).Milliseconds()), name+"-worst-ms")
	}
}

func benchmarkKills(b *testing.B, flags ...string) {
	s := startSite(b, flags...)
	benchmark(b, s, func() *local.Node {
		s.leadingOwner()
		time.Sleep(steady) // what it took to arrange that is no part of the fault
		return s.leadingOwner()
	}, (*local.Node).Kill, func(n *local.Node) { s.start(n) })
}

// BenchmarkKill kills an owner that also leads the stream.
func BenchmarkKill(b *testing.B) { benchmarkKills(b) }

// BenchmarkStockElections does the same under NATS's own timers.
func BenchmarkStockElections(b *testing.B) { benchmarkKills(b, "--stock-elections") }

// BenchmarkDrain drains an owner that also leads the stream.
func BenchmarkDrain(b *testing.B) {
	s := startSite(b)
	benchmark(b, s, s.leadingOwner,
		func(n *local.Node) { testkit.Must(b, n.Client.Drain(b.Context(), n.Name)) },
		func(n *local.Node) { testkit.Must(b, n.Client.Undrain(b.Context(), n.Name)) })
}

// BenchmarkSoak leaves a loaded cluster alone for a second each round, and fails if the shard is claimed again.
func BenchmarkSoak(b *testing.B) {
	s := startSite(b)
	l := startLoad(s, *liveCalls, *voicedCalls)
	before := s.whole()
	l.mark()
	for b.Loop() {
		time.Sleep(time.Second)
	}
	o := l.sample()
	if after := s.whole(); after.Epoch != before.Epoch {
		b.Errorf("with no fault, the shard went from %s in epoch %d to %s in epoch %d", before.Owner, before.Epoch, after.Owner, after.Epoch)
	}
	fmt.Println(len(o.waits), "Requests;", o)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(worst(o.gaps).Milliseconds()), "gap-worst-ms")
	b.ReportMetric(float64(worst(o.waits).Milliseconds()), "request-worst-ms")
}
