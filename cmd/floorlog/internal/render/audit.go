package render

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/replay/audit"
)

// maxBurstsShown bounds a call's table of bursts, so that its findings are not lost below it. JSON has every burst.
const maxBurstsShown = 200

// Audit prints what an audit found, call by call, and then its totals.
func Audit(out io.Writer, result *audit.Result) error {
	w := bufio.NewWriter(out)
	var findings, doubts int
	for i := range result.Calls {
		c := &result.Calls[i]
		findings += len(c.Findings)
		doubts += len(c.Doubts)
		fmt.Fprintf(w, "Call %d: %s, %s, from %s for %v\n", i+1, callName(c), Count(len(c.Participants), "participant"),
			c.Start.UTC().Format(time.RFC3339), brief(c.End.Sub(c.Start)))
		printAssumed(w, c.Assumed)
		if c.OffNetwork != nil {
			printOffNetwork(w, c)
		} else {
			printBursts(w, c)
		}
		printFindings(w, "Violations", c.Findings)
		printFindings(w, "Doubts, which the capture cannot settle", c.Doubts)
		printFindings(w, "Lawful local policy", c.Policy)
		if c.Access.Requests > 0 {
			fmt.Fprintf(w, "\n  %s\n", accessTimes(&c.Access))
		}
		fmt.Fprintln(w)
	}
	fmt.Fprintln(w, frameCounts(&result.Frames))
	if access := &result.Access; access.Requests > 0 {
		verdict := "within"
		if !access.Met() {
			verdict = "over"
		}
		fmt.Fprintf(w, "%s; p95 is %s the %v of TS 22.179 6.15.3.2.\n", accessTimes(access), verdict, access.Target)
	}
	fmt.Fprintf(w, "%s, %s, %s.\n", Count(len(result.Calls), "call"), Count(findings, "violation"), Count(doubts, "doubt"))
	return w.Flush()
}

func groupName(group string) string {
	if group == "" {
		return "group not named"
	}
	return events.Quote(group)
}

func brief(d events.Duration) time.Duration {
	if time.Duration(d) < time.Second {
		return time.Duration(d).Round(100 * time.Microsecond)
	}
	return time.Duration(d).Round(time.Millisecond)
}

func timeOfDay(t events.Time) string { return t.UTC().Format("15:04:05.000Z") }

func printAssumed(w io.Writer, assumed []audit.Assumption) {
	for _, basis := range []struct {
		audit.Basis
		heading string
	}{
		{audit.FromOption, "From options"}, {audit.FromSignalling, "From SIP"},
		{audit.FromTraffic, "Assumed from the traffic"}, {audit.ByDefault, "Assumed by default"},
	} {
		var settings []string
		for _, a := range assumed {
			if a.Basis == basis.Basis {
				settings = append(settings, a.Setting+" "+a.Value)
			}
		}
		if settings != nil {
			fmt.Fprintf(w, "  %s: %s\n", basis.heading, strings.Join(settings, ", "))
		}
	}
}

func printBursts(w io.Writer, c *audit.Call) {
	if len(c.Bursts) == 0 {
		fmt.Fprintln(w, "\n  No grant is in the capture.")
		return
	}
	printRows(w, "TALKER\tLENGTH\tENDED BY", c.Bursts, func(b *audit.Burst) string {
		length := "-"
		if b.Ending != "" {
			length = brief(b.End.Sub(b.Start)).String()
		}
		talker := cell(c.Participant(b.Participant).Name)
		if b.Overriding {
			talker += " (overriding)"
		}
		return fmt.Sprintf("%d\t%s\t%s\t%s\t%s", b.Frame, timeOfDay(b.Start), talker, length, cmp.Or(b.Ending, "-"))
	})
}

func printFindings(w io.Writer, heading string, findings []audit.Finding) {
	if len(findings) > 0 {
		fmt.Fprintf(w, "\n  %s\n", heading)
	}
	for i := range findings {
		f := &findings[i]
		fmt.Fprintf(w, "    frame %d, %s, %s (%s)", f.Frame, timeOfDay(f.At), f.Rule, f.Clause)
		if f.Repeats > 0 {
			fmt.Fprintf(w, ", and %s", Count(f.Repeats, "more time"))
		}
		fmt.Fprintf(w, "\n      %s\n", Line(f.Text))
	}
}

func accessTimes(a *audit.Access) string {
	return fmt.Sprintf("Access time over %s: p50 %v, p95 %v, p99 %v", Count(a.Requests, "request"), brief(a.P50), brief(a.P95), brief(a.P99))
}

func frameCounts(f *audit.Frames) string {
	text := fmt.Sprintf("Frames: %d read, %d used (%d floor control, %d RTP, %d SIP", f.Read, f.Used, f.Floor, f.Voice, f.SIP)
	if f.Fragments > 0 {
		text += fmt.Sprintf(", %d fragments", f.Fragments)
	}
	lines := []string{text + fmt.Sprintf("), %d skipped", f.Read-f.Used)}
	for _, why := range slices.Sorted(maps.Keys(f.Skipped)) {
		lines = append(lines, fmt.Sprintf("  %d %s", f.Skipped[why], why))
	}
	return strings.Join(lines, "\n")
}
