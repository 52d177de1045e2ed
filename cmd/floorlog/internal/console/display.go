package console

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/render"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/gateway/radio"
)

// Terminal controls (ECMA-48, and DEC's mode 7).
const (
	eraseLine = "\r\x1b[K"
	noWrap    = "\x1b[?7l" // a status line that wrapped could not be erased
	wrap      = "\x1b[?7h"
	plain     = "\x1b[0m"
	reversed  = "\x1b[7m"
	green     = "\x1b[32m"
	yellow    = "\x1b[33m"
	cyan      = "\x1b[36m"
)

// display prints a line for each change. For somebody at the keys, it also keeps a status line under them.
type display struct {
	*Console
	raw    bool // the terminal needs a CR with each LF
	live   bool
	begun  bool
	status string
	err    error // the first from standard output
}

func newDisplay(c *Console, keys bool) *display {
	return &display{Console: c, raw: keys, live: keys && !c.JSON && isTerminal(c.Out) && os.Getenv("TERM") != "dumb"}
}

func (d *display) show(change radio.Change, down bool) {
	first := !d.begun
	d.begun = true
	if first && !d.JSON {
		d.greet()
	}
	if d.live {
		d.status = statusLine(&change.Status, down)
	}
	if d.JSON {
		line, _ := json.Marshal(d.report(&change, first)) // plain data always encodes
		d.print(d.Out, escapeJSON(line))
		return
	}
	line := fmt.Sprintf("%s  %-21s %s", change.At.Local().Format(time.TimeOnly+".000"), change.Status.State, describe(&change, d.live))
	d.print(d.Out, strings.TrimSpace(line))
}

func (d *display) greet() {
	d.print(d.Out, fmt.Sprintf("%s, %s.", events.Quote(d.User), render.Line(d.Where)))
	d.print(d.Out, fmt.Sprintf("Listening on %v (floor) and %v (voice).", d.Radio.FloorAddr(), d.Radio.MediaAddr()))
	if d.Journal != "" {
		d.print(d.Out, "The journal has this as call "+events.Quote(d.Journal)+".")
	}
	if d.raw {
		d.print(d.Out, "Tap space to talk and again to stop, p for your queue position, q to quit.")
	}
}

func (d *display) warn(text string) { d.print(d.Err, "floorlog: "+render.Line(text)) }

func (d *display) print(to *os.File, line string) {
	if d.raw && isTerminal(to) {
		line += "\r"
	}
	d.draw("")
	if _, err := fmt.Fprintln(to, line); err != nil && to == d.Out {
		d.err = cmp.Or(d.err, err)
	}
	d.draw(d.status)
}

func (d *display) draw(status string) {
	if d.live {
		fmt.Fprint(d.Out, eraseLine+noWrap+status+wrap)
	}
}

// leaveTerminal takes the status line away. Any later lines are plain.
func (d *display) leaveTerminal() {
	d.draw("")
	d.live = false
	d.raw = false
}

func statusLine(s *radio.Status, down bool) string {
	label, colour, hint := "IDLE", "", "space: talk"
	switch {
	case s.MaySend:
		label = "TALKING"
		colour = green
		hint = "space: stop"
	case s.Position != 0:
		label = "QUEUED " + place(s.Position)
		colour = yellow
		hint = "space: withdraw"
	case down:
		label = "ASKING"
		colour = yellow
		hint = "space: withdraw"
	case len(s.Talkers) > 0:
		label = "LISTENING"
		colour = cyan
	}
	if os.Getenv("NO_COLOR") != "" {
		colour = ""
	}
	parts := []string{string(s.State), hint}
	if len(s.Talkers) > 0 {
		parts = append([]string{"talker: " + talkers(s)}, parts...)
	}
	return fmt.Sprintf("%s%s %-9s %s %s", colour, reversed, label, plain, strings.Join(parts, " | "))
}
