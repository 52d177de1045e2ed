package radiotest

import (
	"fmt"
	"strings"
	"time"

	"github.com/floorlog/floorlog/engine/participant"
)

// Describe words an output for a transcript. A timer's length is counted from now.
func Describe(out participant.Output, now time.Time) string {
	timer := string(out.Timer.Name)
	if out.Timer.Name == participant.T103 {
		timer += " for " + out.Timer.Source.String()
	}
	switch out.Kind {
	case participant.Send:
		return "-> " + out.Message.String()
	case participant.StartTimer:
		return fmt.Sprintf("start %s %s", timer, out.Timer.Deadline.Sub(now))
	case participant.StopTimer:
		return "stop " + timer
	case participant.Enter:
		return fmt.Sprintf("enter '%s'", out.State)
	case participant.Notify:
		if out.Message != nil && out.Message.Result.Present {
			return fmt.Sprintf("notify %s (%s)", out.Notice, out.Message)
		}
		return "notify " + string(out.Notice)
	case participant.Render, participant.Forward:
		return fmt.Sprintf("%s %s", out.Kind, out.SSRC)
	}
	return string(out.Kind)
}

// DescribeStatus words what a radio believes, as one line.
func DescribeStatus(s participant.Status) string {
	words := []string{"'" + string(s.State) + "'"}
	add := func(present bool, word string) {
		if present {
			words = append(words, word)
		}
	}
	add(s.MaySend, "sends="+s.AudioSSRC.String())
	add(s.Overriding, "overriding")
	add(s.Overridden, "overridden")
	add(s.Offered, "offered")
	add(s.Position != 0, fmt.Sprint("position=", s.Position))
	add(s.Denied.Present, fmt.Sprint("denied=", s.Denied.Value))
	add(s.Revoked.Present, fmt.Sprint("revoked=", s.Revoked.Value))
	add(!s.MayRequest, "may-not-request")
	add(s.Indicator != 0, "["+s.Indicator.String()+"]")
	for _, t := range s.Talkers {
		add(true, fmt.Sprintf("talker=%s/%s", t.User, t.SSRC.Value))
		add(t.Overriding, "(overriding)")
	}
	return strings.Join(words, " ") + "\n"
}
