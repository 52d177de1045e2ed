package events

import (
	"fmt"
	"strings"
)

func (e Event) describeRadio() string {
	switch {
	case e.Tuned != nil:
		return fmt.Sprintf("radio %s, SSRC %v: %s%s", Quote(e.Tuned.User), e.Tuned.SSRC, Quote(e.Tuned.Design), when(e.Tuned.Queueing, ", queueing"))
	case e.Control != nil:
		return e.Control.describe()
	case e.Received != nil:
		return fmt.Sprintf("%s -> %v", Quote(e.Received.Source.String()), e.Received.Packet)
	case e.Voice != nil:
		return e.Voice.describe()
	}
	return Quote(e.Elapsed.Name) + when(e.Elapsed.Source != 0, " of "+e.Elapsed.Source.String()) + " expired"
}

func (c *Control) describe() string {
	return strings.ReplaceAll(Quote(c.Action), "_", " ") + when(c.Priority != 0, fmt.Sprintf(" priority=%d", c.Priority)) +
		when(c.Type != 0, " "+c.Type.String()) + when(len(c.Users) > 0, " "+names(c.Users))
}

func (v *Voice) describe() string {
	text := "voice from " + v.SSRC.String()
	if v.Own {
		text = "own voice"
	}
	return text + when(v.More > 0, fmt.Sprintf(", %d more packet%s", v.More, when(v.More > 1, "s")))
}
