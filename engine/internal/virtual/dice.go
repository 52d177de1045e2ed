package virtual

import (
	"math/rand/v2"
	"time"
)

// Dice are a run's only source of chance. They draw durations of type D, in nanoseconds.
type Dice[D ~int64] struct{ *rand.Rand }

// NewDice returns the dice of a seed.
func NewDice[D ~int64](seed uint64) Dice[D] { return Dice[D]{rand.New(rand.NewPCG(seed, 24380))} }

// Percent is true p times in a hundred. It draws nothing if p is 0.
func (d Dice[D]) Percent(p int) bool { return p > 0 && d.IntN(100) < p }

// Between draws a duration from least to most, both included.
func (d Dice[D]) Between(least, most D) D { return least + D(d.Int64N(int64(most-least)+1)) }

// Millis draws a whole number of milliseconds from least to most, both included.
func (d Dice[D]) Millis(least, most int) D {
	return D(least+d.IntN(most-least+1)) * D(time.Millisecond)
}

// Pick draws one of the choices.
func Pick[T any, D ~int64](d Dice[D], choices ...T) T { return choices[d.IntN(len(choices))] }
