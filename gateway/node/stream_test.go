package node_test

import (
	"bufio"
	"context"
	"encoding/json"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/replay"
)

// sent is one server-sent event.
type sent struct {
	id, kind string
	entry    replay.Entry
}

// follow opens a call's stream of events, and returns a function that reads the next.
func (c call) follow(query, lastID string) (next func() sent) {
	ctx, cancel := context.WithTimeout(c.ctx, patience)
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, c.URL+"/v1/calls/"+string(c.id)+"/events"+query, nil)
	testkit.Must(c.tb, err)
	request.Header.Set("Last-Event-ID", lastID)
	response, err := http.DefaultClient.Do(request)
	testkit.Must(c.tb, err)
	c.tb.Cleanup(func() { cancel(); response.Body.Close() })
	lines := bufio.NewScanner(response.Body)
	return func() (event sent) {
		c.tb.Helper()
		for lines.Scan() {
			switch field, value, _ := strings.Cut(lines.Text(), ": "); field {
			case "id":
				event.id = value
			case "event":
				event.kind = value
			case "data":
				testkit.Must(c.tb, json.Unmarshal([]byte(value), &event.entry))
				return event
			}
		}
		testkit.Must(c.tb, lines.Err())
		return sent{kind: "closed"}
	}
}

func TestTheStreamResumesWithoutGapOrRepeat(t *testing.T) {
	t.Parallel()
	c := start(t).call("c")
	next := c.follow("", "")
	got := []sent{next()}
	ann := c.join("ann")
	got = append(got, next())
	c.join("ben")
	c.restart()
	ann.request(1, mcpt.Granted)

	next = c.follow("?after=0.0", got[1].id)
	got = append(got, next(), next(), next())
	testkit.Must(t, c.Release(c.ctx, c.id, events.StepTwo))
	got = append(got, next())
	equal(t, "after the last step", next().kind, "end")
	equal(t, "after the end", next().kind, "closed")

	logged := c.history()
	equal(t, "steps", len(got), len(logged))
	for i, entry := range logged {
		equal(t, "event", got[i].entry.Event.String(), entry.Event.String())
		equal(t, "decisions of "+entry.Event.String(), events.SameDecisions(got[i].entry.Decisions, entry.Decisions), true)
	}
	equal(t, "resuming after the last step", c.follow("", got[len(got)-1].id)().kind, "end")
}

func TestSignallingLearnsOfInactivityAndIgnoredRevokes(t *testing.T) {
	t.Parallel()
	const short = events.Duration(50 * time.Millisecond)
	s := start(t)
	noticeIn := func(c call) events.Notice {
		for _, d := range c.follow("?only=notices", "")().entry.Decisions {
			if d.Notice != nil {
				return *d.Notice
			}
		}
		return events.Notice{}
	}
	equal(t, "notice", noticeIn(s.call("quiet", func(c *events.Call) { c.Timers.T4 = short })), events.Notice{Kind: events.Inactive})

	c := s.call("unruly", func(c *events.Call) { c.Timers.T8 = short })
	ann, ben := c.join("ann"), c.join("ben")
	ann.request(1, mcpt.Granted)
	equal(t, "with nothing to tell", c.follow("?only=notices&follow=false", "")().kind, "closed")
	ben.say("unbidden")
	equal(t, "notice", noticeIn(c), events.Notice{Kind: events.RevokeIgnored, Party: events.Party{Participant: "ben"}})
}
