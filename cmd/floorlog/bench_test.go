package main

import (
	"encoding/json"
	"os"
	"testing"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/bench"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
)

func TestBenchLoadsANodeOfItsOwn(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	text := floorlog(t, 0, "bench", "--calls", "3", "--radios", "4", "--every", "400ms", "--voice", "--duration", "1s", "--data", dir)
	contains(t, text, "3 calls of 4 radios for 1s, a burst of 200ms every 400ms, voice at 50",
		"Request to Granted", "UDP echo", "file fsync", "bare JetStream append", "Decisions", "bare fan-out", "CPU", "Memory")
	if left, err := os.ReadDir(dir); len(left) > 0 || err != nil {
		t.Errorf("it left %v behind: %v", left, err)
	}
}

func TestBenchCountsWhatTheLogHolds(t *testing.T) {
	t.Parallel()
	n := serve(t)
	var r bench.Result
	testkit.Must(t, json.Unmarshal([]byte(floorlog(t, 0, "bench", "--server", n.Client.URL, "--json",
		"--calls", "2", "--radios", "3", "--every", "200ms", "--lifetime", "500ms", "--duration", "1s")), &r))
	list, err := n.Client.Calls(patient(t), "", 100)
	testkit.Must(t, err)
	var bursts uint64
	for _, c := range list.Calls {
		found, err := n.Client.Bursts(patient(t), c.ID, api.Query{})
		testkit.Must(t, err)
		bursts += uint64(len(found.Bursts))
		if c.State != events.CallReleased {
			t.Errorf("call %s was left %s", c.ID, c.State)
		}
	}
	made := r.Usage.Samples[len(r.Usage.Samples)-1].Calls
	if r.Granted == 0 || r.Granted != bursts || made != uint64(len(list.Calls)) || r.Access.Count != int64(r.Granted+r.Missed) || r.Usage.PeakMemory == 0 {
		t.Errorf("the log has %d bursts in %d calls, and the result is %+v", bursts, len(list.Calls), r)
	}
}

func TestBenchRefusesALoadThatMakesNoSense(t *testing.T) {
	t.Parallel()
	for _, args := range [][]string{{"--calls", "0"}, {"--radios", "1"}, {"--talk", "2s"}, {"--duration", "0s"}, {"--cluster", "--server", "127.0.0.1:1"}} {
		contains(t, floorlog(t, exitCannotRun, append([]string{"bench"}, args...)...), args[0])
	}
}
