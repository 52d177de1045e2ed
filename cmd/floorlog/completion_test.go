package main

import (
	"fmt"
	"os/exec"
	"runtime"
	"strings"
	"testing"

	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/events"
)

func TestVersion(t *testing.T) {
	t.Parallel()
	contains(t, floorlog(t, 0, "version"), "floorlog ", runtime.Version())
	contains(t, floorlog(t, 0, "version", "--json"), `"version":"`, fmt.Sprintf(`"format":%d,"rules":%d`, events.Format, fold.Rules))
}

func TestBashCompletesCommandsFlagsAndValues(t *testing.T) {
	t.Parallel()
	if runtime.GOOS != "linux" {
		t.Skip("the script needs bash 4.3")
	}
	const complete = `source <("$0" completion bash); compopt() { COMPREPLY=("$2"); }
		COMP_LINE="$0 $1" COMP_POINT=9999; _floorlog "$0"; echo "${COMPREPLY[*]}"`
	for line, want := range map[string]string{
		"ser":                               "serve",
		"_":                                 "",
		"cluster ":                          "status drain",
		"serve --http 127.0.0.1:1 --log":    "--log-level --log-format",
		"serve --pprof --log-format ":       "text json",
		"serve --log-format=j":              "json",
		"serve --http ":                     "",
		"serve --data ":                     "dirnames",
		`config check --node a\ b `:         "default",
		"completion z":                      "zsh",
		"history --server serve --server-c": "--server-ca",
	} {
		out, err := exec.CommandContext(patient(t), "bash", "--norc", "-c", complete, binary, line).CombinedOutput()
		if got := strings.TrimSpace(string(out)); err != nil || got != want {
			t.Errorf("%q: got %q, want %q: %v", line, got, want, err)
		}
	}
}
