package natsserver

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/floorlog/floorlog/events/testkit"
)

// checkedVersion is the nats-server for which the list in docs/nats-upgrade.md holds.
const checkedVersion = "2.15.3"

func TestTheServerIsTheOneThatWasChecked(t *testing.T) {
	if server.VERSION != checkedVersion {
		t.Fatalf("nats-server is %s, not %s: go through docs/nats-upgrade.md, and then change checkedVersion", server.VERSION, checkedVersion)
	}
}

// serverSource returns the text of package server, without its tests.
func serverSource(t *testing.T) string {
	t.Helper()
	dir, err := exec.CommandContext(t.Context(), "go", "list", "-f", "{{.Dir}}", "github.com/nats-io/nats-server/v2/server").Output()
	testkit.Must(t, err)
	files, err := filepath.Glob(filepath.Join(strings.TrimSpace(string(dir)), "*.go"))
	testkit.Must(t, err)
	var source strings.Builder
	for _, file := range files {
		if !strings.HasSuffix(file, "_test.go") {
			text, err := os.ReadFile(file)
			testkit.Must(t, err)
			source.Write(text)
		}
	}
	return source.String()
}

// Some of these phrases take a failing disk to provoke, so the test looks for them in the source.
func TestTheServerStillHasThePhrasesThatAreMatched(t *testing.T) {
	source := serverSource(t)
	for _, phrase := range slices.Concat(failureMarks, routineWarnings, []string{listenFailure}) {
		if !strings.Contains(source, phrase) {
			t.Errorf("nats-server no longer says %q", phrase)
		}
	}
}
