package bench

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"sync"
	"time"
)

const (
	// recordSize is about that of a grant's record.
	recordSize = 400

	// A probe is repeated for a tenth of the run's time, but within these bounds.
	minProbing, maxProbing = 50 * time.Millisecond, 2 * time.Second

	// maxProbeGap is long enough for the processor and the disk to have gone idle.
	maxProbeGap = 20 * time.Millisecond

	maxFanOut = 64 // listeners
)

var loopback = netip.AddrFrom4([4]byte{127, 0, 0, 1})

// Baseline is what this machine does with no floorlog in the way. The latencies
// are taken at the pace of the load's presses, since waking an idle processor or disk costs more than the work.
type Baseline struct {
	Echo   Latency `json:"udp_echo"`
	Fsync  Latency `json:"file_fsync"`
	Append Latency `json:"jetstream_append"` // fenced, with sync always

	Replicas int `json:"replicas"` // of that stream

	FsyncRate  float64 `json:"fsyncs_per_second"`          // back to back
	FanOutRate float64 `json:"fan_out_packets_per_second"` // from one goroutine
}

// prober repeats an operation for a while.
type prober struct {
	ctx         context.Context
	length, gap time.Duration
}

func (p prober) latency(probe func() error) (Latency, error) {
	times := newStopwatch()
	for end := time.Now().Add(p.length); ; {
		began := time.Now()
		if err := probe(); err != nil {
			return Latency{}, err
		}
		times.add(time.Since(began), 1)
		if !sleepUntil(p.ctx, began.Add(p.gap)) || time.Now().After(end) {
			return times.read(), p.ctx.Err()
		}
	}
}

func (p prober) rate(probe func() error) (float64, error) {
	began := time.Now()
	p.length /= 2
	p.gap = 0
	took, err := p.latency(probe)
	return float64(took.Count) / time.Since(began).Seconds(), err
}

func takeBaseline(ctx context.Context, dir string, config *Config) (b Baseline, err error) {
	p := prober{ctx: ctx, length: min(max(time.Duration(config.Duration)/10, minProbing), maxProbing), gap: maxProbeGap}
	if config.Every > 0 {
		p.gap = min(p.gap, time.Duration(config.Every)/time.Duration(config.Calls))
	}
	b.Replicas = 1
	if config.Cluster {
		b.Replicas = 3
	}
	b.Echo, err = p.echo()
	if err != nil {
		return b, err
	}
	b.Fsync, b.FsyncRate, err = p.fsync(dir)
	if err != nil {
		return b, err
	}
	b.FanOutRate, err = p.fanOut(min(config.Radios-1, maxFanOut))
	if err != nil {
		return b, err
	}
	b.Append, err = p.append(dir, b.Replicas)
	return b, err
}

func (p prober) echo() (Latency, error) {
	s, err := newStation(loopback)
	if err != nil {
		return Latency{}, err
	}
	var echoing sync.WaitGroup
	defer echoing.Wait()
	defer s.close()
	echoing.Go(func() {
		for packet := make([]byte, 64); ; {
			n, from, err := s.media.ReadFromUDPAddrPort(packet)
			if errors.Is(err, net.ErrClosed) {
				return
			}
			_, _ = s.media.WriteToUDPAddrPort(packet[:n], from) // a failure shows as the probe's time-out
		}
	})
	if err := s.floor.SetDeadline(time.Now().Add(p.length + startTimeout)); err != nil {
		return Latency{}, err
	}
	packet := make([]byte, 12)
	to := addressOf(s.media)
	return p.latency(func() error {
		if _, err := s.floor.WriteToUDPAddrPort(packet, to); err != nil {
			return err
		}
		_, _, err := s.floor.ReadFromUDPAddrPort(packet)
		return err
	})
}

func (p prober) fsync(dir string) (took Latency, rate float64, err error) {
	file, err := os.Create(filepath.Join(dir, "baseline"))
	if err != nil {
		return took, 0, err
	}
	defer file.Close()
	record := make([]byte, recordSize)
	probe := func() error {
		_, err := file.Write(record)
		return errors.Join(err, file.Sync())
	}
	took, err = p.latency(probe)
	if err == nil {
		rate, err = p.rate(probe)
	}
	return took, rate, err
}

// fanOut sends voice to listeners like those of the load, as fast as plain writes go.
func (p prober) fanOut(listeners int) (float64, error) {
	var draining sync.WaitGroup
	defer draining.Wait()
	stations, err := openStations(loopback, listeners)
	var to []netip.AddrPort
	for _, s := range stations {
		defer s.close()
		draining.Go(func() { drain(s.media, func(int) {}) })
		to = append(to, addressOf(s.media))
	}
	if err != nil {
		return 0, err
	}
	packet := make([]byte, 12+voiceFrame)
	rounds, err := p.rate(func() error {
		for _, listener := range to {
			if _, err := stations[0].floor.WriteToUDPAddrPort(packet, listener); err != nil {
				return err
			}
		}
		return nil
	})
	return rounds * float64(listeners), err
}
