// Package offnettest drives an off-network machine of either design from a
// script, or with arbitrary inputs. Only tests may import it.
package offnettest

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/datadriven"

	"github.com/floorlog/floorlog/engine/internal/offnet"
	"github.com/floorlog/floorlog/engine/internal/radiotest"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events/mcpt"
)

// Machine is either design's.
type Machine interface {
	Step(time.Time, participant.Input) []participant.Output
	Status() participant.Status
}

// Design is what the tests need to know of one.
type Design struct {
	New func(mcpt.URI, mcpt.SSRC, offnet.Group) Machine

	// Routes are the commands that lead to each state, separated by semicolons.
	Routes map[string]string
}

// Transcripts plays every file in testdata/. Run with -rewrite to record them.
//
//	new [in=ROUTE] [settings]       a lone radio, ann, brought silently to a state
//	call of=(ann,ben) [settings]    radios that hear each other at once
//	establish, press, release, ...  an input by its kind, with hyphens for spaces
//	Granted, Taken, media, ...      traffic from=NAME, by default ben
//	wait for=1s                     time passes and timers expire
//	deafen, restore                 a radio of a call stops hearing, or hears again
//	expire-stopped                  the timer that was last stopped expires anyway
//	status                          what the radio believes
//
// In a call, who=NAME picks the radio. SSRCs rise from al through ann, ben and cy to dee.
func (d Design) Transcripts(t *testing.T) {
	datadriven.Walk(t, "testdata", func(t *testing.T, path string) {
		b := &bench{design: d}
		datadriven.RunTest(t, path, func(t *testing.T, data *datadriven.TestData) string {
			b.log.Reset()
			b.do(data.Cmd, options{radiotest.Options{T: t, Args: data.CmdArgs}})
			if b.log.Len() == 0 && data.Cmd != "new" && data.Cmd != "call" {
				return "nothing\n"
			}
			return b.log.String()
		})
	})
}

// StateAfter plays commands separated by semicolons, and returns ann's state.
func (d Design) StateAfter(t *testing.T, script string) participant.State {
	b := &bench{design: d}
	b.play(t, script, nil)
	return b.radios[0].machine.Status().State
}

// CheckCoverage demands that each group of procedures, such as "7.2.3.4" with
// its last number, has a transcript with an output under every one from .2 on,
// and a row on the conformance page. The prefix is that of the design's clauses.
// A clause that prescribes no action need only be named in the transcript.
func CheckCoverage(t *testing.T, prefix string, last map[string]int, noAction ...string) {
	page := read(t, "../../docs/conformance-off-network.md")
	for group, n := range last {
		transcript := read(t, filepath.Join("testdata", group))
		for i := 2; i <= n; i++ {
			clause := fmt.Sprintf("%s%s.%d", prefix, group, i)
			named := slices.Contains(noAction, clause) && strings.Contains(transcript, "# "+strings.TrimPrefix(clause, prefix))
			if !named && !strings.Contains(transcript, "\n"+clause+" ") {
				t.Errorf("no output under %s", clause)
			}
			if !regexp.MustCompile(`\n\| ` + regexp.QuoteMeta(clause) + " \\|.*`" + regexp.QuoteMeta(group) + "`").MatchString(page) {
				t.Errorf("the conformance page has no row for %s that names its test", clause)
			}
		}
	}
}

func read(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}
