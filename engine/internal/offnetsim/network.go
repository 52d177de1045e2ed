package offnetsim

import (
	"slices"
	"time"

	"github.com/floorlog/floorlog/engine/internal/virtual"
)

// A calm network delivers everything in this time, and each sender's datagrams in order.
const (
	minLatency = 2 * ms
	maxLatency = 10 * ms

	// maxStraggle is the longest that a faulty one holds a datagram up, beyond its jitter.
	maxStraggle = 600 * ms
)

// faults are what happens to each copy of a datagram, for each receiver apart.
type faults struct {
	lose, duplicate, straggle int // per cent
	jitter                    time.Duration
}

func drawFaults(d dice) faults {
	return faults{
		lose: virtual.Pick(d, 0, 5, 20, 50), duplicate: virtual.Pick(d, 0, 5, 20),
		straggle: virtual.Pick(d, 0, 3, 15), jitter: virtual.Pick(d, 0, 20*ms, 150*ms),
	}
}

// broadcast sends a floor message, or voice if there is no packet, to every
// radio on the sender's side. Like multicast, it loops back to the sender.
func (w *world) broadcast(from *radio, packet []byte) {
	for _, to := range w.radios {
		if to.gone || to.side != from.side || to == from && packet == nil {
			continue
		}
		w.deliver(from, to, packet)
		if w.Percent(w.faults.duplicate) {
			w.deliver(from, to, packet)
		}
	}
}

func (w *world) deliver(from, to *radio, packet []byte) {
	if w.Percent(w.faults.lose) {
		return
	}
	// Voice has its own port, and here the slower one, so it can trail a floor message.
	delay := (from.distance + to.distance) / 2
	if packet == nil {
		delay = maxLatency
	}
	if w.faults.jitter > 0 {
		delay += w.Between(0, w.faults.jitter)
	}
	if w.Percent(w.faults.straggle) {
		delay += w.Between(0, maxStraggle)
	}
	w.After(delay, func() { to.receive(from.ssrc, packet) })
}

// partition cuts the group in two or three, until it heals or the storm ends.
func (w *world) partition() {
	sides := virtual.Pick(w.dice, 2, 2, 3)
	for _, r := range w.radios {
		r.side = w.IntN(sides)
	}
	w.note("the group is cut in %d", sides)
	w.After(w.Between(200*ms, 6*time.Second), w.heal)
}

func (w *world) heal() {
	if slices.ContainsFunc(w.radios, func(r *radio) bool { return r.side != 0 }) {
		w.note("the partition heals")
	}
	for _, r := range w.radios {
		r.side = 0
	}
}
