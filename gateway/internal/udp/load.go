package udp

import (
	"errors"
	"sync/atomic"
	"time"
)

const (
	// strainSpan is the time over which the relay's work is judged.
	strainSpan = time.Second

	// maxBusyPercent leaves running calls some room to talk more.
	maxBusyPercent = 85
)

var errRelayStrained = errors.New("its relay is busy nearly all the time")

// relayLoad is how much of its time the relay spends on packets.
type relayLoad struct {
	since, busy moment       // of the span so far; the relay's own
	strained    atomic.Int64 // the end of the latest span in which it was too busy
}

func (d *relayLoad) work(from, to moment) {
	d.busy += to - from
	if span := to - d.since; span >= strainSpan {
		if d.busy > span/100*maxBusyPercent {
			d.strained.Store(int64(to))
		}
		d.since = to
		d.busy = 0
	}
}

// Strain says why the gateway could not carry another call, or returns nil.
func (g *Gateway) Strain() error {
	if now()-moment(g.load.strained.Load()) < 2*strainSpan {
		return errRelayStrained
	}
	return nil
}
