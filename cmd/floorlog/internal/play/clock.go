package play

import (
	"context"
	"sync"
	"time"

	"github.com/floorlog/floorlog/events"
)

// clock maps the capture's time to this machine's.
type clock struct {
	speed float64

	mu      sync.Mutex
	began   time.Time
	origin  events.Time // the capture's time at began
	horizon events.Time // the time of the latest cue or packet that has been waited for
}

func (c *clock) scale(d events.Duration) events.Duration {
	return events.Duration(float64(d) / c.speed)
}

// reset makes the present moment stand for a given time in the capture.
func (c *clock) reset(to events.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.began = time.Now()
	c.origin = to
	c.horizon = to
}

// now returns the present as a time in the capture. It never runs ahead of the cue being waited for.
func (c *clock) now() events.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	return min(c.horizon, c.origin.Add(events.Duration(float64(time.Since(c.began))*c.speed)))
}

func (c *clock) wait(ctx context.Context, until events.Time) error {
	c.mu.Lock()
	c.horizon = max(c.horizon, until)
	left := time.Until(c.began.Add(time.Duration(c.scale(until.Sub(c.origin)))))
	c.mu.Unlock()
	return sleep(ctx, left)
}

func sleep(ctx context.Context, d time.Duration) error {
	if d > 0 {
		select {
		case <-time.After(d):
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}
