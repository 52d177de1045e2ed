package node_test

import (
	"encoding/json"
	"net/http"
	"os"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/node"
)

var (
	selector = regexp.MustCompile(`\b(floorlog_\w+)(?:\{([^}]*)\})?`)
	matcher  = regexp.MustCompile(`\w+="[^"]*"`)
)

func read(tb testing.TB, path string) string {
	tb.Helper()
	data, err := os.ReadFile(path)
	testkit.Must(tb, err)
	return string(data)
}

// The node has served nothing, so each series must also exist before its first count.
func TestAlertsAndTheDashboardNameSeriesThatANewNodeHas(t *testing.T) {
	t.Parallel()
	_, scrape := start(t).http(http.MethodGet, "/metrics", "")
	samples := selector.FindAllStringSubmatch(regexp.MustCompile(`(?m)^#.*$`).ReplaceAllString(scrape, ""), -1)
	dashboard := read(t, "../../cmd/floorlog/packaging/dashboard.json")
	equal(t, "the dashboard is JSON", json.Valid([]byte(dashboard)), true)
	for _, queries := range []string{read(t, "../../cmd/floorlog/packaging/alerts.yml"), strings.ReplaceAll(dashboard, `\"`, `"`)} {
		used := selector.FindAllStringSubmatch(queries, -1)
		equal(t, "metrics were found", len(used) > 10, true)
		for _, want := range used {
			fits := func(sample []string) bool {
				lacks := func(label string) bool { return !strings.Contains(sample[2], label) }
				return sample[1] == want[1] && !slices.ContainsFunc(matcher.FindAllString(want[2], -1), lacks)
			}
			linuxOnly := strings.HasPrefix(want[1], "floorlog_process_") && runtime.GOOS != "linux"
			if !linuxOnly && !slices.ContainsFunc(samples, fits) {
				t.Errorf("a new node has no series %s", want[0])
			}
		}
	}
}

func TestMetricsFollowWhatHappens(t *testing.T) {
	t.Parallel()
	c := start(t).call("c")
	ann, ben := c.join("ann"), c.join("ben")
	ann.request(1, mcpt.Granted)
	ben.request(1, mcpt.PositionInfo)
	c.http(http.MethodGet, "/v1/calls/nobody", "")
	testkit.Eventually(t, "five events", func() bool { return c.metric("events_total") == 5 })
	testkit.Eventually(t, "the queueing", func() bool { return c.metric(`decisions_total{kind="position"}`) == 1 })
	for name, want := range map[string]int{
		`decisions_total{kind="granted"}`: 1, `decisions_total{kind="taken"}`: 1, "access_seconds_count": 2, "calls": 1,
		`http_responses_total{status="201"}`: 3, `http_responses_total{status="404"}`: 1,
		"ready": 1, `shard_owned{shard="main"}`: 1, `journal_writable{shard="main"}`: 1, `shard_epoch{shard="main"}`: 1,
	} {
		equal(t, name, c.metric(name), want)
	}
}

func TestProfilesAreServedOnRequestToTheControlToken(t *testing.T) {
	t.Parallel()
	s := start(t, func(c *node.Config) {
		c.Token = "control"
		c.AuditToken = "audit"
	})
	get := func(path, token string, want int) string {
		t.Helper()
		status, body := s.http(http.MethodGet, "/debug/pprof/"+path, "", "Authorization", "Bearer "+token)
		equal(t, path+" for "+token, status, want)
		return body
	}
	get("heap", "control", 404)
	s.restart(func() { s.config.Pprof = true })
	get("heap", "nobody", 401)
	get("heap", "audit", 403)
	get("cmdline", "control", 404)
	get("profile?seconds=9999", "control", 400)
	equal(t, "a profile", strings.HasPrefix(get("goroutine?debug=1", "control", 200), "goroutine profile:"), true)
}
