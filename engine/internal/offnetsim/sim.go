// Package offnetsim runs whole off-network calls in virtual time: real machines
// of either design, exchanging real octets over a network that fails and then
// recovers. A seed fixes everything. The checkers read only the history of a
// run, and share no code with the machines.
package offnetsim

import (
	"fmt"
	"time"
)

// Seed names one run of a design.
type Seed uint64

// Failure is a broken promise.
type Failure struct {
	Seed    Seed
	Design  Design
	Promise string

	finding *finding
	history *history
}

func (f *Failure) Error() string {
	return fmt.Sprintf("%s, seed %d: %s: %s\n%s", f.Design, f.Seed, f.Promise, f.finding.text, f.history.scenario)
}

// Transcript returns the last lines that led to the failure, leaving out uneventful voice.
func (f *Failure) Transcript(lines int) string { return f.history.transcript(f.finding.at, lines) }

// finding is what a checker objects to.
type finding struct {
	at   time.Duration
	text string
}

func found(at time.Duration, format string, args ...any) *finding {
	return &finding{at, fmt.Sprintf(format, args...)}
}

var checkers = []struct {
	promise string
	check   func(*history, *Tally) *finding
}{
	{"the traffic is bounded", checkBounded},
	{"every message is well formed", checkFormat},
	{"one talker", checkTalkers},
	{"everybody hears the talker", checkHearing},
	{"every press gets an answer", checkAnswers},
	{"priority and the queue are honoured", checkOrder},
	{"a higher request gets the floor", checkRank},
	{"every radio shows what the arbitrator knows", checkViews},
	{"no radio stays stuck", checkRest},
	{"the same inputs give the same outputs", checkReplay},
}

// Run plays the scenario that a seed draws, checks it, and adds it to the tally.
func Run(design Design, seed Seed, tally *Tally) *Failure {
	d := newDice(seed)
	return check(play(drawScenario(design, d), d), seed, tally)
}

func check(h *history, seed Seed, tally *Tally) *Failure {
	for _, c := range checkers {
		if finding := c.check(h, tally); finding != nil {
			return &Failure{Seed: seed, Design: h.scenario.design, Promise: c.promise, finding: finding, history: h}
		}
	}
	tally.add(h)
	return nil
}
