package audio

import (
	"math"
	"sync"
)

// The low-pass filter is a sinc under a Blackman window. From any higher rate it
// is flat to 3.4 kHz, and more than 70 dB down where sound would fold back below 4 kHz.
const (
	cutOff    = 0.925 // as a fraction of half the lower rate
	crossings = 36    // zero crossings of the sinc, on each side
	steps     = 256   // table entries between two crossings
)

var kernel = sync.OnceValue(func() []float64 {
	table := make([]float64, crossings*steps+2)
	table[0] = 1
	for i := 1; i < crossings*steps; i++ {
		x := math.Pi * float64(i) / steps
		table[i] = math.Sin(x) / x * (0.42 + 0.5*math.Cos(x/crossings) + 0.08*math.Cos(2*x/crossings))
	}
	return table
})

// resampler turns levels at any rate into samples at Rate. It keeps only the
// input that the filter still reaches.
type resampler struct {
	rate  int64
	scale float64 // crossings for each input level
	reach int64   // input levels on each side

	recent []float64
	first  int64 // the index of recent[0] in the whole input
	out    []int16
}

func newResampler(rate int) *resampler {
	scale := cutOff * min(1, Rate/float64(rate))
	return &resampler{rate: int64(rate), scale: scale, reach: int64(crossings/scale) + 1}
}

func (r *resampler) add(level float64) {
	if r.rate == Rate {
		r.out = append(r.out, quantise(level))
		return
	}
	r.recent = append(r.recent, level)
	r.emitBefore(r.added() - r.reach)
}

func (r *resampler) finish() []int16 {
	if r.rate != Rate {
		r.emitBefore(r.added())
	}
	return r.out
}

func (r *resampler) added() int64 { return r.first + int64(len(r.recent)) }

// emitBefore computes each sample that falls before an index in the input.
func (r *resampler) emitBefore(end int64) {
	for {
		place := int64(len(r.out)) * r.rate
		centre := place / Rate
		if centre >= end {
			return
		}
		if spent := centre - r.reach - r.first; spent > 0 {
			r.recent = r.recent[spent:]
			r.first += spent
		}
		r.out = append(r.out, quantise(r.filter(float64(place-r.first*Rate)/Rate)))
	}
}

// filter returns the level at a place among the recent ones.
func (r *resampler) filter(place float64) (sum float64) {
	table := kernel()
	for i, level := range r.recent {
		if distance := math.Abs(float64(i)-place) * r.scale * steps; distance < crossings*steps {
			entry := int(distance)
			sum += level * (table[entry] + (distance-float64(entry))*(table[entry+1]-table[entry]))
		}
	}
	return sum * r.scale
}
