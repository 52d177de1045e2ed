package api_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/gateway/node"
	"github.com/floorlog/floorlog/projections/activity"
)

func start(t testing.TB, data string) (*api.Client, *node.Node) {
	anyPort := netip.MustParseAddrPort("127.0.0.1:0")
	n, err := node.Start(t.Context(), node.Config{Data: data, HTTP: "127.0.0.1:0", Floor: anyPort, Media: anyPort})
	testkit.Must(t, err)
	t.Cleanup(func() { n.Close() })
	testkit.Must(t, n.Ready(t.Context()))
	return &api.Client{URL: n.URL(), HTTP: http.DefaultClient}, n
}

func TestBadParametersAreNamed(t *testing.T) {
	client, _ := start(t, t.TempDir())
	if _, err := client.Create(t.Context(), events.NewCall("c")); err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]string{
		"?from=14:02":                   "400 from: must be a time with its offset",
		"?to=2026-03-01T14:02:07+01:00": "400 %2B",
		"?to=9999-01-01T00:00:00Z":      "400 to: must be in the years",
		"?status=over":                  "400 status",
		"?user=a&user=b":                "400 user: may be given once",
		"?limit=1001":                   "400 limit",
		"?cursor=x":                     "400 cursor",
		"/c/bursts?cursor=x":            "400 cursor",
		"/c/requests?group=g":           "400 group",
		"/d/bursts":                     "404 no such call",
		"/c/bursts":                     `200 {"call":"c","bursts":[]}`,
		"/c/requests?from=2026-03-02T00:00:00Z&to=2026-03-01T00:00:00Z": "400 is before",
	} {
		reply, err := client.HTTP.Get(client.URL + "/v1/calls" + path)
		testkit.Must(t, err)
		body, _ := io.ReadAll(reply.Body)
		reply.Body.Close()
		if status, text, _ := strings.Cut(want, " "); fmt.Sprint(reply.StatusCode) != status || !strings.Contains(string(body), text) {
			t.Errorf("%s: %d %s", path, reply.StatusCode, body)
		}
	}
}

// began is when call i began: one every 25 s, for about a month.
func began(i int) events.Time {
	return events.At(time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC).Add(time.Duration(i) * 25 * time.Second))
}

// record returns the whole of call i, which has a group and a user of its own and lasts from 1 s to over an hour.
func record(i int) (events.CallID, []byte, error) {
	config := events.NewCall(events.CallID(fmt.Sprint("call-", i)))
	radio := netip.MustParseAddrPort("127.0.0.1:9")
	config.Group = mcpt.URI(fmt.Sprint("sip:group-", i))
	var (
		state call.State
		steps []events.Step
	)
	for _, event := range []events.Event{
		{At: began(i), Created: &events.Created{Call: config}},
		{At: began(i), Joined: &events.Joined{Participant: events.Participant{
			ID: "radio", User: mcpt.URI(fmt.Sprint("sip:user-", i)), Role: events.Radio, Hears: events.HearsBoth, FloorAddr: radio, MediaAddr: radio,
		}}},
		{At: began(i).Add(events.Duration(time.Second << (i % 13))), Released: &events.Released{Step: events.StepTwo}},
	} {
		next, decisions, err := fold.Decide(state, event)
		if err != nil {
			return "", nil, err
		}
		state = next
		steps = append(steps, events.Step{Event: event, Decisions: decisions})
	}
	data, _, err := events.Head{}.Seal(fold.Rules, 1, steps)
	return config.ID, data, err
}

// fill adds ended calls to the journal of a node that has stopped.
func fill(ctx context.Context, data string, calls int) error {
	j, err := journal.Open(ctx, journal.Config{Dir: filepath.Join(data, "journal")})
	if err != nil {
		return err
	}
	defer j.Close()
	log, err := j.Log(ctx, "main")
	if err != nil {
		return err
	}
	var group errgroup.Group
	group.SetLimit(1000)
	for i := range calls {
		group.Go(func() error {
			id, data, err := record(i)
			if err == nil {
				_, err = log.Append(ctx, id, 0, data)
			}
			return err
		})
	}
	return group.Wait()
}

// BenchmarkFindOneCall asks a real node over HTTP, whose journal holds 100,000 calls.
func BenchmarkFindOneCall(b *testing.B) {
	const calls = 100_000
	data := b.TempDir()
	ctx := b.Context()
	_, empty := start(b, data)
	testkit.Must(b, errors.Join(empty.Close(), fill(ctx, data, calls)))
	client, _ := start(b, data)
	find := func(query api.CallQuery) ([]api.Call, error) {
		query.Limit = api.MaxPage
		page, err := client.FindCalls(ctx, query)
		return page.Calls, err
	}
	for _, by := range []struct {
		name string
		find func(i int) ([]api.Call, error)
	}{
		{"id", func(i int) ([]api.Call, error) {
			c, err := client.Call(ctx, events.CallID(fmt.Sprint("call-", i)))
			return []api.Call{c}, err
		}},
		{"group", func(i int) ([]api.Call, error) {
			return find(api.CallQuery{Group: mcpt.URI(fmt.Sprint("sip:group-", i))})
		}},
		{"user", func(i int) ([]api.Call, error) {
			return find(api.CallQuery{Query: api.Query{User: mcpt.URI(fmt.Sprint("sip:user-", i))}})
		}},
		{"time", func(i int) ([]api.Call, error) {
			return find(api.CallQuery{Query: api.Query{Period: activity.Period{From: began(i), To: began(i)}}})
		}},
	} {
		b.Run(by.name, func(b *testing.B) {
			var slowest time.Duration
			listed := 0
			for i := 0; b.Loop(); i = (i + 7919) % calls {
				asked := time.Now()
				found, err := by.find(i)
				slowest = max(slowest, time.Since(asked))
				listed += len(found)
				if err != nil || !slices.ContainsFunc(found, func(c api.Call) bool { return c.ID == events.CallID(fmt.Sprint("call-", i)) }) {
					b.Fatalf("call %d is not among the %d found: %v", i, len(found), err)
				}
			}
			b.ReportMetric(slowest.Seconds()*1000, "slowest-ms")
			b.ReportMetric(float64(listed)/float64(b.N), "calls/answer")
		})
	}
}
