package render

import (
	"cmp"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/projections/activity"
	"github.com/floorlog/floorlog/replay/explain"
)

// tabulate prints a heading and a row for each item, or a sentence if there is none.
func tabulate[T api.Call | activity.Burst | activity.Request](w io.Writer, items []T, none, heading string, row func(*T) []string) error {
	if len(items) == 0 {
		_, err := fmt.Fprintln(w, none)
		return err
	}
	rows := table(w)
	fmt.Fprintln(rows, heading)
	for i := range items {
		fmt.Fprintln(rows, strings.Join(row(&items[i]), "\t"))
	}
	return rows.Flush()
}

func callState(c *api.Call) string {
	if c.Damage != "" {
		return "damaged"
	}
	return string(c.State)
}

// Calls prints a table of calls.
func (z Zone) Calls(w io.Writer, calls []api.Call) error {
	return tabulate(w, calls, "No calls.", "CALL\tGROUP\tSTARTED\tLASTED\tMODE\tTYPE\tSTATE\tTALKING\tQUEUED\tRECORDS", func(c *api.Call) []string {
		return []string{
			cell(c.ID), cell(c.Group), z.Time(c.Started), lasted(c.Started, c.Ended), cell(c.Mode), cell(c.Type),
			cell(callState(c)), cell(c.Talkers...), strconv.Itoa(len(c.Queue)), number(c.Index),
		}
	})
}

// CallsCSV prints calls as CSV.
func (z Zone) CallsCSV(w io.Writer, calls []api.Call) error {
	out := newSheet(w, "call", "group", "started", "ended", "seconds", "mode", "type", "state", "shard", "records", "hash")
	for i := range calls {
		c := &calls[i]
		out.row(string(c.ID), string(c.Group), z.exact(c.Started), z.exact(c.Ended), seconds(c.Started, c.Ended),
			string(c.Mode), string(c.Type), callState(c), c.Shard, number(c.Index), c.Hash.String())
	}
	return out.flush()
}

func lasted(from, to events.Time) string {
	if to == 0 {
		return "-"
	}
	return time.Duration(to.Sub(from)).Round(time.Millisecond).String()
}

func causeText(cause mcpt.Cause, in mcpt.Type) string {
	if cause == 0 {
		return ""
	}
	return cause.Text(in)
}

// remarks returns a word, followed in brackets by the notes that are not empty.
func remarks(word string, notes ...string) string {
	var kept []string
	for _, note := range notes {
		if note != "" {
			kept = append(kept, note)
		}
	}
	if kept == nil {
		return word
	}
	return word + " (" + strings.Join(kept, ", ") + ")"
}

func when(holds bool, text string) string {
	if holds {
		return text
	}
	return ""
}

// Bursts prints a table of talk bursts.
func (z Zone) Bursts(w io.Writer, bursts []activity.Burst) error {
	return tabulate(w, bursts, "No bursts.", "BURST\tRECORD\tFROM\tLASTED\tTALKER\tUSER\tRANK\tPACKETS\tENDING", func(b *activity.Burst) []string {
		return []string{
			number(b.Number), number(b.Record), z.Time(b.From), lasted(b.From, b.To), cell(b.String()), cell(b.User),
			remarks(explain.Rank(b.Rank), when(b.Overriding, "overriding")), number(b.Packets) + when(!b.Counted, "+"),
			remarks(cell(b.Ending), when(b.Revoked != 0, "Revoke: "+b.Cause.Text(mcpt.Revoke))),
		}
	})
}

// BurstsCSV prints talk bursts as CSV.
func (z Zone) BurstsCSV(w io.Writer, bursts []activity.Burst) error {
	out := newSheet(w, "burst", "record", "from", "to", "seconds", "participant", "user", "level", "priority", "overriding",
		"first_voice", "packets", "counted", "ending", "revoked", "cause", "cause_text")
	for i := range bursts {
		b := &bursts[i]
		out.row(number(b.Number), number(b.Record), z.exact(b.From), z.exact(b.To), seconds(b.From, b.To), b.String(), string(b.User),
			number(b.Rank.Level), number(b.Rank.Priority), strconv.FormatBool(b.Overriding), z.exact(b.FirstVoice), number(b.Packets),
			strconv.FormatBool(b.Counted), string(b.Ending), z.exact(b.Revoked), numberIf(b.Cause), causeText(b.Cause, mcpt.Revoke))
	}
	return out.flush()
}

// Requests prints a table of floor requests.
func (z Zone) Requests(w io.Writer, requests []activity.Request) error {
	return tabulate(w, requests, "No requests.", "REQUEST\tRECORD\tAT\tBY\tUSER\tASKED\tQUEUED\tWAIT\tOUTCOME\tCLAUSE", func(r *activity.Request) []string {
		return []string{
			number(r.Number), number(r.Record), z.Time(r.At), cell(r.String()), cell(r.User),
			remarks(cmp.Or(when(r.Implicit, "implicit"), "priority "+number(r.Priority)), when(r.Repeats > 0, Count(r.Repeats, "repeat"))),
			cell(numberIf(r.Position)), lasted(r.At, r.Settled), remarks(cell(r.Outcome), causeText(r.Cause, mcpt.Deny)), cell(r.Clause),
		}
	})
}

// RequestsCSV prints floor requests as CSV.
func (z Zone) RequestsCSV(w io.Writer, requests []activity.Request) error {
	out := newSheet(w, "request", "record", "at", "settled", "wait_seconds", "participant", "user", "priority", "implicit", "repeats",
		"position", "outcome", "cause", "cause_text", "clause", "burst")
	for i := range requests {
		r := &requests[i]
		out.row(number(r.Number), number(r.Record), z.exact(r.At), z.exact(r.Settled), seconds(r.At, r.Settled), r.String(), string(r.User),
			number(r.Priority), strconv.FormatBool(r.Implicit), number(r.Repeats), numberIf(r.Position), string(r.Outcome),
			numberIf(r.Cause), causeText(r.Cause, mcpt.Deny), string(r.Clause), numberIf(r.Burst))
	}
	return out.flush()
}
