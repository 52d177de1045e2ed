package node_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/gateway/node"
)

func profiles(tb testing.TB, text string) (all node.Profiles) {
	tb.Helper()
	testkit.Must(tb, json.Unmarshal([]byte(text), &all))
	return all
}

func (s *server) creates(body string, want int) string {
	s.tb.Helper()
	status, answer := s.http(http.MethodPost, "/v1/calls", body)
	equal(s.tb, body+" is answered "+answer, status, want)
	return answer
}

func TestProfilesStandInForTheDefaults(t *testing.T) {
	t.Parallel()
	s := start(t, func(c *node.Config) {
		c.Profiles = profiles(t, `{
			"fire": {"groups": ["sip:fire@x"], "mode": "dual", "timers": {"t2": "1m", "t3": "1s"}},
			"crew": {"mode": "multi_talker", "allowed_talkers": ["sip:ann@x"]}}`)
	})
	id := 0
	for keys, want := range map[string]string{
		`"group": "sip:other@x"`:                      "single 30s 3s []",
		`"group": "sip:fire@x"`:                       "dual 1m0s 1s []",
		`"profile": "fire", "timers": {"t3": "0s"}`:   "dual 1m0s 0s []",
		`"group": "sip:fire@x", "mode": "single"`:     "single 1m0s 1s []",
		`"group": "sip:fire@x", "profile": "crew"`:    "multi_talker 30s 3s [sip:ann@x]",
		`"profile": "crew", "allowed_talkers": ["b"]`: "multi_talker 30s 3s [b]",
		`"profile": "crew", "mode": "cut_in"`:         "cut_in 30s 3s []",
	} {
		id++
		s.creates(fmt.Sprintf(`{"id": "%d", %s}`, id, keys), 201)
		logged := call{s, events.CallID(fmt.Sprint(id))}.history()[0].Event.Created.Call
		equal(t, keys, fmt.Sprint(logged.Mode, " ", logged.Timers.T2, " ", logged.Timers.T3, " ", logged.AllowedTalkers), want)
	}
	_, err := s.CreateFromProfile(s.ctx, api.ProfiledCall{ID: "x", Profile: "fier"})
	mentions(t, err, `profile: "fier" is not a profile`)
	equal(t, "a clash", strings.Contains(s.creates(`{"id": "x", "profile": "fire", "type": "ambient"}`, 400), "mode: "), true)
}

func TestARepeatedRequestOutlastsAChangeOfItsProfile(t *testing.T) {
	t.Parallel()
	s := start(t, func(c *node.Config) { c.Profiles = profiles(t, `{"a": {"queue_limit": 1}, "b": {"queue_limit": 2}}`) })
	const first = `{"id": "c", "profile": "a", "mode": "dual"}`
	s.creates(first, 201)
	s.creates(first, 200)
	s.creates(`{"id": "c", "profile": "a"}`, 409)
	s.creates(`{"id": "c", "profile": "b", "mode": "dual"}`, 409)
	s.restart()
	s.creates(`{"id": "c", "profile": "a"}`, 409)
	s.creates(`{"id": "c", "profile": "b", "mode": "dual"}`, 409)
	for _, changed := range []string{`{"a": {"queue_limit": 9}}`, `{}`} {
		s.restart(func() { s.config.Profiles = profiles(t, changed) })
		equal(t, "the call's own limit", strings.Contains(s.creates(first, 200), `"queue_limit":1,`), true)
	}
	s.restart(func() { s.config.Profiles = profiles(t, `{"a": {"queue_limit": 9}}`) })
	s.creates(`{"id": "c", "profile": "a", "mode": "cut_in"}`, 409)
	call{s, "c"}.replays()
}
