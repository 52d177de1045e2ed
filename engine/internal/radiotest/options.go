// Package radiotest holds what the transcript tests of a radio's three machines share:
// the options of a script's commands, and the wording of outputs. Only tests may import it.
package radiotest

import (
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/datadriven"

	"github.com/floorlog/floorlog/events/mcpt"
)

// MessageTypes are the commands that stand for a received message.
var MessageTypes = map[string]mcpt.Type{
	"Request": mcpt.Request, "Granted": mcpt.Granted, "Taken": mcpt.Taken, "Deny": mcpt.Deny, "Release": mcpt.Release,
	"Idle": mcpt.Idle, "Revoke": mcpt.Revoke, "PositionRequest": mcpt.PositionRequest, "Position": mcpt.PositionInfo,
	"Ack": mcpt.Ack, "QueuedRequests": mcpt.QueuedRequests, "ReleaseMultiTalker": mcpt.ReleaseMultiTalker,
}

var indicatorBits = map[string]mcpt.Indicator{
	"normal": mcpt.NormalCall, "broadcast": mcpt.BroadcastCall, "system": mcpt.SystemCall,
	"emergency": mcpt.EmergencyCall, "peril": mcpt.ImminentPerilCall,
	"F": mcpt.QueueingSupported, "dual": mcpt.DualFloor, "multi": mcpt.MultiTalker,
}

// Options are the arguments of one command. A value that cannot be read fails the test.
type Options struct {
	T    *testing.T
	Args []datadriven.CmdArg
}

// Parse splits a line of a script into its command and its options.
func Parse(t *testing.T, line string) (command string, o Options) {
	command, args, err := datadriven.ParseLine(strings.TrimSpace(line))
	if err != nil {
		t.Fatal(err)
	}
	return command, Options{t, args}
}

// Has reports whether an option is given.
func (o Options) Has(key string) bool {
	return slices.ContainsFunc(o.Args, func(arg datadriven.CmdArg) bool { return arg.Key == key })
}

// List returns the values of key=(a,b), or nil.
func (o Options) List(key string) []string {
	for _, arg := range o.Args {
		if arg.Key == key {
			return arg.Vals
		}
	}
	return nil
}

// Text returns an option's value, or "".
func (o Options) Text(key string) string { return strings.Join(o.List(key), ",") }

// Duration returns an option such as for=40ms, which must be given.
func (o Options) Duration(key string) time.Duration {
	d, err := time.ParseDuration(o.Text(key))
	if err != nil {
		o.T.Fatal(err)
	}
	return d
}

// Indicator returns the bits that options such as "emergency" name. It is absent if none does.
func (o Options) Indicator() mcpt.Optional[mcpt.Indicator] {
	var bits mcpt.Indicator
	for _, arg := range o.Args {
		bits |= indicatorBits[arg.Key]
	}
	return mcpt.Optional[mcpt.Indicator]{Value: bits, Present: bits != 0}
}

type unsigned interface{ ~uint8 | ~uint16 | ~uint32 }

// ParseNumber reads a number in decimal, or in hexadecimal after 0x.
func ParseNumber[T unsigned](o Options, text string) T {
	n, err := strconv.ParseUint(text, 0, 32)
	if err != nil || uint64(T(n)) != n {
		o.T.Fatalf("%q is no number, or is too large", text)
	}
	return T(n)
}

// Numbers returns the values of key=(1,2), or nil.
func Numbers[T unsigned](o Options, key string) (list []T) {
	for _, text := range o.List(key) {
		list = append(list, ParseNumber[T](o, text))
	}
	return list
}

// Number returns the value of key=1, if it is given.
func Number[T unsigned](o Options, key string) mcpt.Optional[T] {
	if list := Numbers[T](o, key); list != nil {
		return mcpt.Some(list[0])
	}
	return mcpt.Optional[T]{}
}
