package bench

import (
	"sync"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"
)

// Latency sums up a set of times, in milliseconds.
type Latency struct {
	Count int64   `json:"count"`
	P50   float64 `json:"p50_ms"`
	P99   float64 `json:"p99_ms"`
	Worst float64 `json:"worst_ms"`
}

// stopwatch keeps any number of times in fixed memory, to three figures.
type stopwatch struct {
	mu    sync.Mutex
	times *hdrhistogram.Histogram
}

func newStopwatch() *stopwatch {
	return &stopwatch{times: hdrhistogram.New(1, int64(2*maxDuration), 3)}
}

// add notes that n things each took that long.
func (s *stopwatch) add(took time.Duration, n int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	_ = s.times.RecordValues(int64(min(max(took, 0), maxDuration)), n) // it is within range
}

func (s *stopwatch) read() Latency {
	s.mu.Lock()
	defer s.mu.Unlock()
	const ms = float64(time.Millisecond)
	return Latency{
		Count: s.times.TotalCount(), Worst: float64(s.times.Max()) / ms,
		P50: float64(s.times.ValueAtQuantile(50)) / ms, P99: float64(s.times.ValueAtQuantile(99)) / ms,
	}
}
