package faults

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"time"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/local"
	"github.com/floorlog/floorlog/events/testkit"
)

const (
	clockVariable = "FAULTS_CLOCK_FILE" // read by testdata/clock/shift.go

	year = 365 * 24 * time.Hour

	// retainFor is far longer than any run, and far shorter than a year. So any call that is removed was removed by a wrong clock.
	retainFor = "30d"

	// aSweep outlasts the second between two of retention's sweeps.
	aSweep = 1200 * time.Millisecond
)

var clockFaults = []fault{
	{"a clock jumps a year ahead", func(s *site, dice *rand.Rand) { s.jumpClock(dice, year) }},
	{"a clock jumps back", func(s *site, dice *rand.Rand) {
		s.jumpClock(dice, -pick(dice, []time.Duration{10 * time.Second, time.Hour, year}))
	}},
}

// clocksShift reports whether the binary under test is built with testdata/clock.
func clocksShift() bool { return *built == "" && runtime.GOARCH == "amd64" }

// clockBuildFlags returns the flags with which "go build" adds testdata/clock to the binary.
func clockBuildFlags(dir string) ([]string, error) {
	if !clocksShift() {
		return nil, nil
	}
	added := map[string]string{}
	for _, name := range []string{"shift.go", "shift_amd64.s"} {
		added[filepath.Join("../..", name)] = filepath.Join("testdata/clock", name)
	}
	overlay, err := json.Marshal(map[string]any{"Replace": added})
	if err != nil {
		return nil, err
	}
	path := filepath.Join(dir, "overlay.json")
	return []string{"-overlay", path, "-ldflags=-w -checklinkname=0"}, os.WriteFile(path, overlay, 0o600)
}

func clockFile(n *local.Node) string { return n.Data + ".clock" }

// writeClock sets how far a node's wall clock is ahead. The file is never shortened, since the node has it mapped.
func writeClock(n *local.Node, shift time.Duration) error {
	file, err := os.OpenFile(clockFile(n), os.O_CREATE|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	return errors.Join(binary.Write(file, binary.NativeEndian, int64(shift/time.Second)), file.Close())
}

// shiftClock sets how far a running node's wall clock is ahead, and waits until its HTTP answers bear that time.
func (s *site) shiftClock(n *local.Node, shift time.Duration) {
	s.Helper()
	testkit.Must(s, writeClock(n, shift))
	testkit.Retry(s, func(ctx context.Context) error {
		request, err := http.NewRequestWithContext(ctx, http.MethodHead, n.Client.URL+"/readyz", nil)
		if err != nil {
			return err
		}
		answer, err := http.DefaultClient.Do(request)
		if err != nil {
			return err
		}
		defer answer.Body.Close()
		told, err := http.ParseTime(answer.Header.Get("Date"))
		if err == nil && (time.Until(told)-shift).Abs() > 3*time.Second {
			err = fmt.Errorf("the clock of %s shows %v, after a shift of %v", n.Name, told, shift)
		}
		return err
	})
}

// jumpClock shifts the owner's clock, or at times any node's, and puts it right again.
func (s *site) jumpClock(dice *rand.Rand, shift time.Duration) {
	n := s.victim(dice)
	if dice.IntN(4) == 0 {
		n = pick(dice, s.nodes)
	}
	s.shiftClock(n, shift)
	time.Sleep(aSweep)
	s.serves()
	linger(dice)
	s.shiftClock(n, 0)
}
