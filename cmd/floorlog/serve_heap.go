package main

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// Go lets a heap double between collections. That wastes processor time on a
// node with few calls, and memory on one with many, whose heap is mostly rosters.
const (
	minHeadroom        = 64 << 20
	minHeadroomPercent = 60
	maxHeadroomPercent = 400
)

// paceCollector keeps adjusting the collector to leave minHeadroom bytes above the live heap, within
// the two percentages, until ctx ends. It does nothing if the operator has set GOGC.
func paceCollector(ctx context.Context) {
	if os.Getenv("GOGC") != "" {
		return
	}
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	for current := 100; ; {
		metrics.Read(live)
		wanted := int(min(max(100*minHeadroom/(live[0].Value.Uint64()+1), minHeadroomPercent), maxHeadroomPercent))
		if wanted != current {
			current = wanted
			debug.SetGCPercent(wanted)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(250 * time.Millisecond):
		}
	}
}
