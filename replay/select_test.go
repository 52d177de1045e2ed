package replay_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/projections/activity"
	"github.com/floorlog/floorlog/replay"
	"github.com/floorlog/floorlog/replay/internal/scene"
)

const s = time.Second

var everything = activity.Query{Limit: 1000}

func derive(t *testing.T, c *scene.Call, query activity.Query) ([]activity.Burst, []activity.Request) {
	t.Helper()
	bursts, _, errBursts := replay.Bursts(c.Entries(), query)
	requests, _, errRequests := replay.Requests(c.Entries(), query)
	if errBursts != nil || errRequests != nil {
		t.Fatal(errBursts, errRequests)
	}
	return bursts, requests
}

func wantActivity(t *testing.T, c *scene.Call, want string) {
	t.Helper()
	bursts, requests := derive(t, c, everything)
	got := "\n"
	for _, b := range bursts {
		got += fmt.Sprintf("burst %s %v %s cause=%d packets=%d counted=%t\n", b.User, max(0, b.To.Sub(b.From)), b.Ending, b.Cause, b.Packets, b.Counted)
	}
	for _, r := range requests {
		got += fmt.Sprintf("request %s %v %s cause=%d position=%d repeats=%d burst=%d\n", r.User, r.Wait, r.Outcome, r.Cause, r.Position, r.Repeats, r.Burst)
	}
	if diff := cmp.Diff(want, strings.NewReplacer("sip:", "", "@example.test", "").Replace(got)); diff != "" {
		t.Error(diff)
	}
}

func TestEveryEndingAndOutcome(t *testing.T) {
	c := scene.New().Join("ann ben cy", func(p *events.Participant) {
		p.Type = "dispatcher"
		p.Privacy = true
	}).Join("di", scene.NoQueueing).
		Request("ann", 5).Request("ann", 5).Speak("ann").Request("ben", 5).Request("cy", 5).Request("di", 5).Wait(s).
		Request("ben", 5).Release("cy").Wait(s).Release("ann").
		Request("cy", 0).Wait(s).Send("ann", mcpt.Message{Type: mcpt.QueuedRequests, Purpose: mcpt.Some(mcpt.PurposeCancel)}).Wait(3*s).
		Request("ann", 5).Speak("ann").Wait(s).Request("di", 200).Request("ann", 5).Wait(3*s).
		Request("ben", 0).Leave("ben").Leave("di").
		Request("cy", 0).Speak("cy").Wait(s).Resume().Wait(s).Release("cy").
		Request("ann", 0).Request("cy", 0).Wait(s).End()
	wantActivity(t, c, `
burst ann 2s released cause=0 packets=100 counted=true
burst ben 4s silence cause=0 packets=0 counted=true
burst ann 4s grace_expired cause=4 packets=200 counted=true
burst di 0s left cause=0 packets=0 counted=false
burst cy 2s released cause=0 packets=50 counted=false
burst ann 1s call_released cause=0 packets=0 counted=false
request ann 0s granted cause=0 position=0 repeats=0 burst=1
request ann 0s already_granted cause=0 position=0 repeats=0 burst=1
request ben 2s granted cause=0 position=1 repeats=1 burst=2
request cy 1s withdrawn cause=0 position=2 repeats=0 burst=0
request di 0s denied cause=1 position=0 repeats=0 burst=0
request cy 1s cancelled cause=0 position=1 repeats=0 burst=0
request ann 0s granted cause=0 position=0 repeats=0 burst=3
request di 3s granted cause=0 position=1 repeats=0 burst=4
request ann 0s unanswered cause=0 position=0 repeats=0 burst=0
request ben 0s left cause=0 position=1 repeats=0 burst=0
request cy 0s granted cause=0 position=0 repeats=0 burst=5
request ann 0s granted cause=0 position=0 repeats=0 burst=6
request cy 1s call_released cause=0 position=1 repeats=0 burst=0
`)
	wantActivity(t, scene.New(scene.Mode(events.CutIn)).Join("ann", func(p *events.Participant) { p.ImplicitRequest = true }).
		Wait(s).Join("ben").Wait(s).Request("ben", 0), `
burst ann 1s revoked cause=4 packets=0 counted=false
burst ben 0s talking cause=0 packets=0 counted=false
request ann 1s granted cause=0 position=0 repeats=0 burst=1
request ben 0s granted cause=0 position=0 repeats=0 burst=2
`)
}

func TestActivityInATemporaryGroup(t *testing.T) {
	c := scene.New(func(c *events.Call) { c.Temporary = true })
	for i, name := range []string{"north", "south"} {
		c.Do(events.Event{Joined: &events.Joined{
			Participant: c.Participant(name, func(p *events.Participant) { p.Role = events.NonControlling }),
			Claims:      []events.Claim{{User: scene.User(name + "1"), Priority: mcpt.Priority(i), Track: mcpt.TrackInfo{References: []mcpt.Reference{1}}}},
		}})
	}
	wantActivity(t, c.Wait(s).Do(events.Event{Initialised: &events.Initialised{}}), `
burst south1 0s talking cause=0 packets=0 counted=false
request north1 1s outranked cause=0 position=0 repeats=0 burst=0
request south1 1s granted cause=0 position=0 repeats=0 burst=1
`)

	c = scene.New(func(c *events.Call) { c.Role = events.NonControlling }).Join("ann ben", scene.NoQueueing).
		Join("hq", func(p *events.Participant) { p.Role = events.Controlling }).Request("ben", 0).Request("ann", 0).Wait(s).Request("ann", 0)
	c.Send("hq", mcpt.Message{Type: mcpt.Granted, Track: c.Member("ann").ExtendTrack(nil)}).Wait(20*s).
		Send("hq", mcpt.Message{Type: mcpt.Taken, GrantedParty: scene.User("zed"), AudioSSRC: mcpt.Some[mcpt.SSRC](9)}).
		Request("ben", 0).Wait(s).Leave("hq")
	wantActivity(t, c, `
burst ann 20s upstream cause=0 packets=0 counted=false
burst zed 1s regrouped cause=0 packets=0 counted=false
request ben 0s unanswered cause=0 position=0 repeats=0 burst=0
request ann 1s granted cause=0 position=0 repeats=1 burst=1
request ben 0s waiting cause=0 position=0 repeats=0 burst=0
`)
}

func TestActivityAgreesWithTheFloor(t *testing.T) {
	for seed := range uint64(60) {
		c := scene.Random(seed)
		bursts, requests := derive(t, c, everything)
		if len(bursts) == 0 || len(requests) == 0 {
			t.Fatalf("seed %d: %d bursts and %d requests are too few to show anything", seed, len(bursts), len(requests))
		}
		asked := 0
		for move := range replay.Moves(c.Entries()) {
			message, _ := move.Received()
			if e := move.Event; message != nil && message.Type == mcpt.Request || e.Updated != nil || e.Joined != nil && e.Joined.Participant.ImplicitRequest {
				asked++
			}
			for _, talker := range move.After.Floor.Talkers {
				if !slices.ContainsFunc(bursts, func(b activity.Burst) bool {
					return b.Party == talker.Party && b.From == talker.Since && (b.To == 0 || b.To >= move.After.Now)
				}) {
					t.Fatalf("seed %d: no burst for %v at record %d", seed, talker.Party, move.Record)
				}
			}
		}
		granted, waiting := 0, 0
		for _, r := range requests {
			asked -= 1 + int(r.Repeats)
			if r.Outcome == activity.Waiting {
				waiting++
			}
			if r.Outcome == activity.Granted {
				granted++
				if bursts[r.Burst-1].Who != r.Who || bursts[r.Burst-1].From != r.At.Add(r.Wait) {
					t.Fatalf("seed %d: %+v is not the request of its burst", seed, r)
				}
			}
		}
		if floor := c.State.Floor; asked != 0 || granted != len(bursts) || waiting != len(floor.Queue)+len(floor.Held) {
			t.Fatalf("seed %d: %d requests unlisted, %d granted for %d bursts, %d waiting on %v", seed, asked, granted, len(bursts), waiting, &floor)
		}
	}
}

func TestPagesAddUpToTheFilteredList(t *testing.T) {
	c := scene.Random(5)
	query := activity.Query{Period: activity.Period{From: scene.Start.Add(events.Duration(8 * s)), To: scene.Start.Add(events.Duration(30 * s))}, Limit: 2}
	_, want := derive(t, c, everything)
	want = slices.DeleteFunc(want, func(r activity.Request) bool { return r.At > query.To || r.Settled != 0 && r.Settled < query.From })
	var got []activity.Request
	for more := true; more; more = query.After != 0 {
		var page []activity.Request
		page, query.After, _ = replay.Requests(c.Entries(), query)
		got = append(got, page...)
	}
	if !slices.Equal(got, want) || len(got) < 5 {
		t.Errorf("got %v\nwant %v", got, want)
	}

	c = scene.New().Join("ann ben").Wait(s).Request("ann", 0).Speak("ann").Wait(s).Request("ben", 0).Wait(s).Release("ann").Wait(s / 2).Speak("ben")
	var pages []string
	for cursor, more := "", true; more; more = cursor != "" {
		page := replay.Selection{Period: activity.Period{From: scene.Start + 1}, User: scene.User("ben"), Cursor: cursor, Limit: 2}
		entries, _ := page.Of(c.Entries())
		for entry := range entries {
			pages = append(pages, fmt.Sprint(entry.Record))
		}
		cursor = page.Next
		pages = append(pages, "|")
	}
	if got := strings.Join(pages, " "); got != "4 6 | 7 8 |" {
		t.Errorf("ben's timeline: %s", got)
	}
}

func FuzzCursor(f *testing.F) {
	f.Add("2.1")
	c := scene.New().Join("ann ben")
	f.Fuzz(func(t *testing.T, cursor string) {
		if n, err := activity.ParseCursor(cursor); err == nil {
			if again, _ := activity.ParseCursor(n.Cursor()); again != n {
				t.Fatalf("%d came back as %d", n, again)
			}
		}
		if entries, err := (&replay.Selection{Cursor: cursor}).Of(c.Entries()); err == nil {
			for _, err := range entries {
				testkit.Must(t, err)
			}
		}
	})
}
