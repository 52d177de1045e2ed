package render

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/play"
	"github.com/floorlog/floorlog/replay/audit"
)

// Playing says how long it will take to play an audit that has calls.
func Playing(audited *audit.Result, speed float64) string {
	start, end := audited.Calls[0].Start, audited.Calls[0].End
	for i := range audited.Calls {
		end = max(end, audited.Calls[i].End)
	}
	length := time.Duration(float64(end.Sub(start)) / max(1, speed))
	return fmt.Sprintf("Playing %s, for about %v.", Count(len(audited.Calls), "call"), max(time.Second, length.Round(time.Second)))
}

// Played prints where a node's answers differed from a capture's.
func Played(out io.Writer, report *play.Report) error {
	w := bufio.NewWriter(out)
	differing := 0
	for i, c := range report.Calls {
		differing += c.Differing
		fmt.Fprintf(w, "Call %d: %s\n", i+1, groupName(c.Group))
		if c.ID != "" {
			fmt.Fprintf(w, "  Played as %s: sent %s and %s; %s the same, %d not.\n", c.ID,
				Count(c.Floor, "floor datagram"), Count(c.Voice, "RTP packet"), Count(c.Matched, "answer"), c.Differing)
		}
		for _, note := range c.Notes {
			fmt.Fprintf(w, "  Note: %s.\n", note)
		}
		rows := table(w)
		if len(c.Differences) > 0 {
			fmt.Fprintln(rows, "\n  FRAME\tTIME\tTO\tCAPTURED\tPLAYED")
		}
		for _, d := range c.Differences {
			frame := "-"
			if d.Frame != 0 {
				frame = strconv.FormatUint(uint64(d.Frame), 10)
			}
			fmt.Fprintf(rows, "  %s\t%s\t%s\t%s\t%s\n", frame, timeOfDay(d.At), cell(d.Participant), cmp.Or(d.Captured, "-"), cmp.Or(d.Played, "-"))
		}
		_ = rows.Flush() // the writer under it keeps the error
		if more := c.Differing - len(c.Differences); more > 0 {
			fmt.Fprintf(w, "  and %d more\n", more)
		}
		fmt.Fprintln(w)
	}
	fmt.Fprintln(w, frameCounts(&report.Frames))
	if report.Identical {
		fmt.Fprintln(w, "The node answered as the captured server did.")
	} else {
		fmt.Fprintf(w, "%s between the node and the captured server.\n", Count(differing, "difference"))
	}
	return w.Flush()
}
