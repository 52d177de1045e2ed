package node_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
)

func TestBadRequestsNameTheirCause(t *testing.T) {
	t.Parallel()
	s := start(t)
	c := s.call("c")
	c.join("ann")
	before := c.get().Index
	const (
		create = "POST /v1/calls"
		join   = "POST /v1/calls/c/participants"
		change = "PATCH /v1/calls/c/participants/ann"
		radio  = `{"id":"p","user":"sip:p@x","floor_addr":"127.0.0.1:9","media_addr":"127.0.0.1:10",`
	)
	for _, test := range []struct {
		route, body string
		status      int
		cause       string
	}{
		{create, ``, 400, "body: is not JSON"},
		{create, `[]`, 400, "body: must be an object"},
		{create, `{"id":"x"} {}`, 400, "body: is not JSON"},
		{create, "{\"id\":\"\xff\"}", 400, "body: is not UTF-8"},
		{create, `{}`, 400, "id: must be 1 to 128"},
		{create, `{"id":"` + strings.Repeat("é", 129) + `"}`, 400, "id: must be 1 to 128"},
		{create, `{"id":"a\nb"}`, 400, "id: holds the unprintable character U+000A"},
		{create, `{"id":7}`, 400, "id: must be a string"},
		{create, `{"ID":"x"}`, 400, "ID: is not a known key"},
		{create, `{"id":"x","id":"y"}`, 400, "id: is given twice"},
		{create, `{"id":"x","mode":"duel"}`, 400, `mode: "duel" is not one of`},
		{create, `{"id":"x","queue_limit":-1}`, 400, "queue_limit: must be a whole number"},
		{create, `{"id":"x","queue_limit":201}`, 400, "queue_limit: 201 is not between 0 and 200"},
		{create, `{"id":"x","max_talkers":0}`, 400, "max_talkers"},
		{create, `{"id":"x","preempt_priority":256}`, 400, "preempt_priority"},
		{create, `{"id":"x","timers":{"t5":"1s"}}`, 400, "timers.t5: is not a known key"},
		{create, `{"id":"x","timers":{"t1":4}}`, 400, "timers.t1: must be a string"},
		{create, `{"id":"x","timers":{"t20":"49ms"}}`, 400, "timers.t20: 49ms is not between 50ms"},
		{create, `{"id":"x","timers":{"t3":"-1s"}}`, 400, "timers.t3"},
		{create, `{"id":"x","allowed_talkers":["sip:a@x"]}`, 400, "allowed_talkers"},
		{create, `{"id":"x","group":"` + strings.Repeat("x", 1<<20) + `"}`, 413, "1 MiB"},
		{create, `{"id":"c"}`, 409, "other settings"},
		{join, `{"id":"p"}`, 400, "user: is required"},
		{join, `{"id":"p","user":"sip:p@x"}`, 400, "floor_addr: is required"},
		{join, `{"id":"p","user":"` + strings.Repeat("u", 256) + `"}`, 400, "user: is 256 octets"},
		{join, `{"id":"p","user":"u","floor_addr":"radio:9"}`, 400, "floor_addr"},
		{join, `{"id":"p","user":"u","floor_addr":"224.0.0.1:9"}`, 400, "floor_addr: 224.0.0.1:9 is not the address of one host"},
		{join, `{"id":"p","user":"u","floor_addr":"[::1]:9","media_addr":"[::1]:10"}`, 400, "floor_addr: [::1]:9 cannot be reached"},
		{join, fmt.Sprintf(`{"id":"p","user":"u","floor_addr":"127.0.0.1:9","media_addr":"%v"}`, s.config.Media), 400, "media_addr: is this server's own"},
		{join, radio + `"ssrc":4294967296}`, 400, "ssrc: must be a whole number from 0 to 4294967295"},
		{join, radio + `"queueing":"yes"}`, 400, "queueing: must be true or false"},
		{join, radio + `"hears":"all"}`, 400, "hears"},
		{join, radio + `"roaming":true}`, 400, `roaming: needs "nat"`},
		{join, radio + `"nat":true,"nat_ip":"host"}`, 400, `nat_ip: `},
		{join, radio + `"offer":true}`, 400, `floor_addr: cannot be given along with "offer"`},
		{join, radio + `"answer_within":"5s"}`, 400, `answer_within: needs "offer"`},
		{join, radio + `"sdp":"v=0"}`, 400, "floor_addr: cannot be given along with"},
		{join, radio + `"claims":[{"track":{"references":[1]}}]}`, 400, "claims"},
		{join, radio + `"role":"controlling"}`, 409, "merge it first"},
		{join, `{"id":"p","user":"u","sdp":"hello"}`, 400, "sdp: "},
		{change, `{"user":"sip:eve@x"}`, 400, "user: is not a known key"},
		{change, `{"upgrade":"broadcast"}`, 400, "upgrade"},
		{change, `{"implicit_request":true}`, 400, "implicit_request"},
		{"PATCH /v1/calls/c", `{}`, 400, "type"},
		{"PATCH /v1/calls/c", `{"type":"ambient"}`, 400, "type: this call can become"},
		{"DELETE /v1/calls/c?step=3", ``, 400, "step"},
		{"DELETE /v1/calls/c?stpe=1", ``, 400, "stpe"},
		{"GET /v1/calls?limit=0", ``, 400, "limit"},
		{"GET /v1/calls?cursor=!", ``, 400, "cursor"},
		{"GET /v1/calls/c/events?after=soon", ``, 400, "after"},
		{"GET /v1/calls/C", ``, 404, "no such call"},
		{"GET /v1/calls/%00", ``, 404, "no such call"},
		{"GET /v1/calls/x/events", ``, 404, "no such call"},
		{"DELETE /v1/calls/x", ``, 404, "no such call"},
		{"POST /v1/calls/x/participants", radio + `"alias":"a"}`, 404, "no such call"},
		{"DELETE /v1/calls/c/participants/ben", ``, 404, "no such participant"},
		{"PATCH /v1/calls/c/participants/ben", `{}`, 404, "no such participant"},
		{"GET /v2", ``, 404, "no such route"},
		{"PUT /v1/calls/c", ``, 405, "GET, PATCH, DELETE"},
	} {
		method, path, _ := strings.Cut(test.route, " ")
		status, body := s.http(method, path, test.body)
		var answer struct{ Error api.Error }
		if json.Unmarshal([]byte(body), &answer) != nil || status != test.status || answer.Error.Code == "" ||
			!strings.Contains(answer.Error.Message, test.cause) {
			t.Errorf("%s %.80s: got %d %s, want %d and %q", test.route, test.body, status, body, test.status, test.cause)
		}
	}
	equal(t, "records after refusals", c.get().Index, before)
}

func TestRepeatedRequestsAreSafe(t *testing.T) {
	t.Parallel()
	s := start(t)
	post := func(path, body string, want int) string {
		t.Helper()
		status, answer := s.http(http.MethodPost, path, body)
		equal(t, answer, status, want)
		return answer
	}
	post("/v1/calls", `{"id":"c","timers":{"t1":"4s"}}`, 201)
	post("/v1/calls", "\ufeff{ \"mode\": \"single\", \"group\": null, \"id\": \"c\" }\r\n", 200)
	offer, _ := json.Marshal(newPeer(t, "ann", "127.0.0.1").offer("mc_floor_ssrc=7", ""))
	join := fmt.Sprintf(`{"id":"ann","user":"sip:ann@x","sdp":%s}`, offer)
	first := post("/v1/calls/c/participants", join, 201)
	s.restart()
	post("/v1/calls", `{"id":"c"}`, 200)
	equal(t, "the repeated answer", post("/v1/calls/c/participants", join, 200), first)
	post("/v1/calls/c/participants", strings.Replace(join, "sip:ann", "sip:eve", 1), 409)

	testkit.Must(t, s.Release(s.ctx, "c", events.StepTwo))
	testkit.Must(t, s.Release(s.ctx, "c", events.StepTwo))
	post("/v1/calls", `{"id":"c"}`, 409)
	post("/v1/calls/c/participants", join, 409)
	call{s, "c"}.floorIs("released [] []")
	equal(t, "calls in memory", s.metric("calls"), 0)
}

func TestRacingRequestsHaveOneWinner(t *testing.T) {
	t.Parallel()
	s := start(t)
	const rivals = 16
	for i := range rivals {
		s.call(events.CallID(fmt.Sprint(i)))
	}
	var group sync.WaitGroup
	created, joined := make([]error, rivals), make([]error, rivals)
	for i := range rivals {
		group.Go(func() {
			config := events.NewCall("contested")
			config.QueueLimit = uint8(i)
			_, created[i] = s.Create(s.ctx, config)
			_, joined[i] = s.Join(s.ctx, events.CallID(fmt.Sprint(i)), api.Join{
				ID: "ann", User: "sip:ann@x", FloorAddr: netip.MustParseAddrPort("127.0.0.1:9"), MediaAddr: netip.MustParseAddrPort("127.0.0.1:10"),
			})
		})
	}
	group.Wait()
	for code, results := range map[api.Code][]error{api.Conflict: created, api.Ambiguous: joined} {
		lost := slices.DeleteFunc(results, func(err error) bool { return err == nil })
		equal(t, "losers", len(lost), rivals-1)
		for _, err := range lost {
			refusedWith(t, err, code)
		}
	}
}

func TestIDsAreText(t *testing.T) {
	t.Parallel()
	s := start(t)
	ids := []events.CallID{"a", "A", ".", "..", "/", "a.b", "a b", "*", ">", "a/b?c#d", "%41", "<script>", "消防", events.CallID(strings.Repeat("🚒", 128))}
	for _, id := range ids {
		c := s.call(id)
		p := newPeer(t, events.ParticipantID(id), "127.0.0.1")
		testkit.Must(t, c.admit(p, func(j *api.Join) { j.User = "sip:p@x" }))
		testkit.Must(t, s.Leave(s.ctx, id, p.name, events.StepTwo))
		equal(t, "records of "+string(id), len(c.history()), 3)
	}
	var listed []events.CallID
	for cursor, more := "", true; more; more = cursor != "" {
		page, err := s.Calls(s.ctx, cursor, 4)
		testkit.Must(t, err)
		for _, c := range page.Calls {
			listed = append(listed, c.ID)
		}
		cursor = page.Next
	}
	slices.Reverse(listed)
	equal(t, "calls listed", fmt.Sprint(listed), fmt.Sprint(ids))
}

func TestReleaseInTwoSteps(t *testing.T) {
	t.Parallel()
	c := start(t).call("c")
	ann, ben, cy := c.join("ann"), c.join("ben"), c.join("cy")
	ann.request(1, mcpt.Granted)
	ben.request(1, mcpt.PositionInfo)
	testkit.Must(t, c.Leave(c.ctx, c.id, "ann", events.StepOne))
	ben.expect(mcpt.Granted)
	c.drops("floor", "leaving", ann.release)
	leaver, err := c.Participant(c.ctx, c.id, "ann")
	testkit.Must(t, err)
	equal(t, "leaving", leaver.Leaving, true)
	testkit.Must(t, c.Leave(c.ctx, c.id, "ann", events.StepTwo))
	c.drops("floor", "unknown_source", ann.release)

	testkit.Must(t, c.Release(c.ctx, c.id, events.StepOne))
	c.restart()
	c.floorIs("releasing [] []")
	c.drops("media", "not_permitted", func() { ben.say("too late") })
	c.drops("floor", "leaving", cy.release)
	testkit.Must(t, c.Release(c.ctx, c.id, events.StepTwo))
	c.replays()
}
