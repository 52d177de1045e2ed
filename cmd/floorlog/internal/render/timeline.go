package render

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/replay"
)

// Timeline prints each event, and under it what was decided and by which
// clause. Unless verbose, it leaves out timers and changes of the floor.
func Timeline(w io.Writer, entries iter.Seq2[replay.Entry, error], verbose bool) error {
	out := bufio.NewWriter(w)
	day := ""
	for entry, err := range entries {
		if err != nil {
			return errors.Join(err, out.Flush())
		}
		at := entry.Event.At.UTC()
		if today := at.Format(time.DateOnly); today != day {
			day = today
			fmt.Fprintf(out, "%s, times in UTC\n", day)
		}
		fmt.Fprintf(out, "%s %4d  %v\n", at.Format("15:04:05.000"), entry.Record, entry.Event)
		for _, d := range entry.Decisions {
			if verbose || d.Start == nil && d.Stop == nil && d.Floor == nil {
				decision(out, "                     ", d)
			}
		}
	}
	return out.Flush()
}

func decision(w io.Writer, indent string, d events.Decision) {
	fmt.Fprintf(w, "%s%-68v  %s\n", indent, d, cell(d.Clause))
}

// TimelineJSON prints a timeline as one JSON object, an entry to a line,
// without holding it in memory. After an error the object is left open.
func TimelineJSON(w io.Writer, id events.CallID, entries iter.Seq2[replay.Entry, error]) error {
	out := bufio.NewWriter(w)
	quoted, _ := json.Marshal(id) // a string always encodes
	fmt.Fprintf(out, `{"call":%s,"entries":[`, quoted)
	separator := "\n"
	for entry, err := range entries {
		var line []byte
		if err == nil {
			line, err = json.Marshal(entry)
		}
		if err != nil {
			return errors.Join(err, out.Flush())
		}
		fmt.Fprintf(out, "%s%s", separator, line)
		separator = ",\n"
	}
	fmt.Fprintln(out, "\n]}")
	return out.Flush()
}

// Verdict prints what a replay found: on a difference, the first diverging record from both sides.
func Verdict(w io.Writer, result *replay.Result) error {
	out := bufio.NewWriter(w)
	if result.Identical {
		fmt.Fprintf(out, "Identical: %d events in %d records decide as was logged.\nHead hash %v\n", result.Events, result.Records, result.Hash)
	}
	if d := result.Divergence; d != nil {
		fmt.Fprintf(out, "Record %d differs.\n", d.Record)
		if d.LoggedRules != d.ReplayedRules {
			fmt.Fprintf(out, "It was decided under rules version %d, and this floorlog has version %d: the rules differ, the log is not damaged.\n",
				d.LoggedRules, d.ReplayedRules)
		}
		fmt.Fprintf(out, "Event:    %s  %v\n", d.Event.At.UTC().Format(time.RFC3339Nano), d.Event)
		side(out, "Logged:", d.Logged, d.Replayed)
		side(out, "Replayed:", d.Replayed, d.Logged)
	}
	if result.Damage != "" {
		fmt.Fprintf(out, "After %d good records, %s.\n", result.Records, Line(result.Damage))
	}
	return out.Flush()
}

// side prints one side's decisions, and marks those that the other side does not have in that place.
func side(w io.Writer, title string, own, other []events.Decision) {
	fmt.Fprintln(w, title)
	if len(own) == 0 {
		fmt.Fprintln(w, "    nothing")
	}
	for i, d := range own {
		if i < len(other) && events.SameDecisions(own[i:i+1], other[i:i+1]) {
			decision(w, "    ", d)
			continue
		}
		decision(w, "  ! ", d)
		if i < len(other) && d.String() == other[i].String() {
			// The difference is in what the short form leaves out.
			detail, _ := json.Marshal(d) // plain data always encodes
			fmt.Fprintf(w, "      %s\n", Line(string(detail)))
		}
	}
}
