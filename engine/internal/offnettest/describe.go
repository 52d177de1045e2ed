package offnettest

import (
	"fmt"
	"time"

	"github.com/floorlog/floorlog/engine/participant"
)

func describe(out participant.Output, now time.Time) string {
	switch out.Kind {
	case participant.Send:
		return "-> " + out.Message.String()
	case participant.StartTimer:
		return fmt.Sprintf("start %s %s", out.Timer.Name, out.Timer.Deadline.Sub(now))
	case participant.StopTimer:
		return "stop " + string(out.Timer.Name)
	case participant.Enter:
		return fmt.Sprintf("enter '%s'", out.State)
	case participant.Notify:
		return "notify " + string(out.Notice)
	case participant.Render, participant.Forward:
		return fmt.Sprintf("%s %s", out.Kind, out.SSRC)
	}
	return string(out.Kind)
}

func describeStatus(s participant.Status) string {
	text := "'" + string(s.State) + "'"
	for _, word := range []struct {
		present bool
		text    string
	}{
		{s.MaySend, "sends=" + s.AudioSSRC.String()},
		{s.Offered, "offered"},
		{s.Position != 0, fmt.Sprint("position=", s.Position)},
		{s.Denied.Present, fmt.Sprint("denied=", s.Denied.Value)},
		{s.Revoked.Present, fmt.Sprint("revoked=", s.Revoked.Value)},
		{!s.MayRequest, "may-not-request"},
		{s.Indicator != 0, "[" + s.Indicator.String() + "]"},
	} {
		if word.present {
			text = fmt.Sprint(text, " ", word.text)
		}
	}
	for _, t := range s.Talkers {
		text = fmt.Sprintf("%s talker=%s/%s", text, t.User, t.SSRC.Value)
	}
	return text + "\n"
}
