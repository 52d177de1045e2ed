package render

import (
	"cmp"
	"fmt"
	"io"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/replay/audit"
)

func callName(c *audit.Call) string {
	if c.OffNetwork == nil {
		return groupName(string(c.Group))
	}
	design, reach := "standard design", "between peers"
	if c.OffNetwork.Design == events.SplitRoles {
		design = "split-role design"
	}
	if group := c.OffNetwork.Multicast; group.IsValid() {
		reach = "on " + group.String()
	}
	return fmt.Sprintf("off-network (%s) %s", design, reach)
}

// printOffNetwork prints who arbitrated when, and then the bursts.
func printOffNetwork(w io.Writer, c *audit.Call) {
	source := func(grantor events.ParticipantID, inferred bool) string {
		switch {
		case inferred:
			return "not seen"
		case grantor == "":
			return "itself"
		}
		return cell(c.Participant(grantor).Name)
	}
	printRows(w, "ARBITRATOR\tLENGTH\tAPPOINTED BY", c.OffNetwork.Arbitrators, func(t *audit.Term) string {
		return fmt.Sprintf("%d\t%s\t%s\t%s\t%s", t.Frame, timeOfDay(t.Start), cell(c.Participant(t.Participant).Name),
			lengthOf(t.Start, t.End), source(t.From, t.Inferred))
	})
	if len(c.Bursts) == 0 {
		fmt.Fprintln(w, "\n  No burst is in the capture.")
	}
	printRows(w, "TALKER\tLENGTH\tENDED BY\tGRANTED BY\tACCESS", c.Bursts, func(b *audit.Burst) string {
		access := "-"
		if b.Access > 0 {
			access = brief(b.Access).String()
		}
		if b.Waited {
			access += " (waited)"
		}
		return fmt.Sprintf("%d\t%s\t%s\t%s\t%s\t%s\t%s", b.Frame, timeOfDay(b.Start), cell(c.Participant(b.Participant).Name),
			lengthOf(b.Start, b.End), cmp.Or(b.Ending, "-"), source(b.GrantedBy, b.Inferred), access)
	})
}

func lengthOf(start, end events.Time) string {
	if end == 0 {
		return "-"
	}
	return brief(end.Sub(start)).String()
}

func printRows[T audit.Term | audit.Burst](w io.Writer, heading string, items []T, line func(*T) string) {
	if len(items) == 0 {
		return
	}
	rows := table(w)
	fmt.Fprintln(rows, "\n  FRAME\tTIME\t"+heading)
	for i := range min(len(items), maxBurstsShown) {
		fmt.Fprintln(rows, "  "+line(&items[i]))
	}
	_ = rows.Flush() // the writer under it keeps the error
	if more := len(items) - maxBurstsShown; more > 0 {
		fmt.Fprintf(w, "  and %d more, which --json lists\n", more)
	}
}
