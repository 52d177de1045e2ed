package faults

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/gateway/radio"
)

// via sends a request to one node, and waits out a takeover that a busy machine may cause.
func via[T api.Call | api.CallList | api.Admission | api.Participant](s *site, node int, request func(context.Context, *api.Client) (T, error)) (answer T) {
	s.Helper()
	i := node % len(s.nodes)
	testkit.Must(s, persist(s.Context(), s.nodes[i:i+1], 0, func(ctx context.Context, node *api.Client) (err error) {
		answer, err = request(ctx, node)
		return err
	}))
	return answer
}

func (s *site) create(node int, id events.CallID) {
	s.Helper()
	call := events.NewCall(id)
	call.Timers.T1 = events.MaxTimer
	via(s, node, func(ctx context.Context, c *api.Client) (api.Call, error) { return c.Create(ctx, call) })
}

func (s *site) read(node int, id events.CallID) api.Call {
	s.Helper()
	return via(s, node, func(ctx context.Context, c *api.Client) (api.Call, error) { return c.Call(ctx, id) })
}

func (s *site) join(node int, id events.CallID, who events.ParticipantID) *radio.Radio {
	s.Helper()
	user := mcpt.URI("sip:" + who + "@example.test")
	r, err := radio.Listen(radio.Config{User: user})
	testkit.Must(s, err)
	s.Cleanup(func() { testkit.Must(s, r.Close()) })
	admission := via(s, node, func(ctx context.Context, c *api.Client) (api.Admission, error) {
		return c.Join(ctx, id, api.Join{ID: who, User: user, FloorAddr: r.FloorAddr(), MediaAddr: r.MediaAddr()})
	})
	testkit.Must(s, r.Join(radio.Call{Floor: admission.FloorAddr, Media: admission.MediaAddr}))
	return r
}

// take presses until a radio has the floor.
func (s *site) take(r *radio.Radio) {
	s.Helper()
	testkit.Retry(s, func(ctx context.Context) error {
		testkit.Must(s, r.Press())
		status, err := r.Wait(ctx, func(s radio.Status) bool { return s.State != radio.PendingRequest })
		if !status.MaySend {
			err = errors.Join(err, fmt.Errorf("the radio is in %+v", status))
		}
		return err
	})
}

func (s *site) get(node int, path string) string {
	s.Helper()
	var body []byte
	testkit.Retry(s, func(ctx context.Context) error {
		client := s.nodes[node].Client
		request, err := http.NewRequestWithContext(ctx, http.MethodGet, client.URL+path, nil)
		if err != nil {
			return err
		}
		if client.Token != "" {
			request.Header.Set("Authorization", "Bearer "+client.Token)
		}
		answer, err := http.DefaultClient.Do(request)
		if err != nil {
			return err
		}
		defer answer.Body.Close()
		body, err = io.ReadAll(answer.Body)
		if answer.StatusCode != http.StatusOK {
			err = fmt.Errorf("%s: %s: %s", path, answer.Status, body)
		}
		return err
	})
	return string(body)
}

func code(err error) api.Code {
	if refusal, answered := errors.AsType[*api.Error](err); answered {
		return refusal.Code
	}
	return ""
}

func TestAnyNodeAnswersAndReadsReflectWhatWasSent(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	for node := range s.nodes {
		id := events.CallID(fmt.Sprint("fire/é.*> ", node))
		everyNodeSays := func(what string, holds func(api.Call) bool) {
			t.Helper()
			for i := range s.nodes {
				if call := s.read(node+1+i, id); !holds(call) {
					t.Fatalf("after %s, a node says %+v", what, call)
				}
			}
		}
		ask := func(request func(context.Context, *api.Client) error) error {
			return persist(t.Context(), s.nodes[node:node+1], 0, request)
		}
		s.create(node, id)
		ann, ben := s.join(node, id, "ann"), s.join(node, id, "ben")
		everyNodeSays("two joins", func(c api.Call) bool { return len(c.Participants) == 2 })
		for range 5 {
			s.take(ann)
			everyNodeSays("a Granted", func(c api.Call) bool { return slices.Equal(c.Talkers, []string{"ann"}) })
			testkit.Must(t, ann.Release())
			s.take(ben)
			everyNodeSays("another Granted", func(c api.Call) bool { return slices.Equal(c.Talkers, []string{"ben"}) })
			testkit.Must(t, ben.Release())
		}
		via(s, node, func(ctx context.Context, c *api.Client) (api.Call, error) {
			return c.Change(ctx, id, api.CallChange{Type: events.Emergency})
		})
		everyNodeSays("an upgrade", func(c api.Call) bool { return c.Type == events.Emergency })
		via(s, node, func(ctx context.Context, c *api.Client) (api.Admission, error) {
			return c.ChangeParticipant(ctx, id, "ben", api.ParticipantChange{Queueing: new(true)})
		})
		if p := via(s, node+1, func(ctx context.Context, c *api.Client) (api.Participant, error) {
			return c.Participant(ctx, id, "ben")
		}); !p.Queueing {
			t.Fatalf("after a change, another node says %+v", p)
		}
		testkit.Must(t, ask(func(ctx context.Context, c *api.Client) error { return c.Leave(ctx, id, "ben", events.StepTwo) }))
		everyNodeSays("a leaving", func(c api.Call) bool { return len(c.Participants) == 1 })
		via(s, node, func(ctx context.Context, c *api.Client) (api.Call, error) { return c.Merge(ctx, id) })
		everyNodeSays("a merge", func(c api.Call) bool { return c.Role == events.NonControlling })
		via(s, node, func(ctx context.Context, c *api.Client) (api.Call, error) { return c.Split(ctx, id) })
		testkit.Must(t, ask(func(ctx context.Context, c *api.Client) error { return c.Release(ctx, id, events.StepTwo) }))
		everyNodeSays("a release", func(c api.Call) bool { return c.State == events.CallReleased })

		// Refusals come back from the owner as they are.
		if err := ask(func(ctx context.Context, c *api.Client) error { return errOf(c.Initialise(ctx, id)) }); code(err) != api.Conflict {
			t.Errorf("changing an ended call: %v", err)
		}
		if err := ask(func(ctx context.Context, c *api.Client) error { return errOf(c.Call(ctx, "none")) }); code(err) != api.NotFound {
			t.Errorf("reading an unknown call: %v", err)
		}
		list := via(s, node+1, func(ctx context.Context, c *api.Client) (api.CallList, error) { return c.Calls(ctx, "", 10) })
		if len(list.Calls) != node+1 || list.Calls[0].ID != id {
			t.Errorf("the list is %+v", list)
		}
		s.replays(string(id))
	}
	s.create(0, "plain")
	for node := range s.nodes {
		if !strings.Contains(s.get(node, "/v1/calls/plain/events?follow=false"), "created") || !strings.Contains(s.get(node, "/metrics"), "floorlog_") {
			t.Errorf("node %d streams no events, or has no metrics", node+1)
		}
	}
}

func errOf(_ api.Call, err error) error { return err }

func TestShardsSpreadOverNodesAndCallsOverShards(t *testing.T) {
	t.Parallel()
	at := freeAddresses(t, 6)
	// A long delay, so that a busy machine moves no shard.
	s := startSite(t, "--takeover-delay", "1s",
		"--shard", "north="+at[0]+","+at[1], "--shard", "south="+at[2]+","+at[3], "--shard", "west="+at[4]+","+at[5])
	owners := map[string]string{}
	status := s.await(s.nodes[0], "owners", func(sh api.Shard) bool { return sh.Owner != "" })
	for _, sh := range status.Shards {
		owners[sh.Owner] = sh.Name
	}
	if len(owners) != 3 {
		t.Fatalf("three shards are not on three nodes: %+v", status)
	}

	// Every node is asked for each id at once, each with settings of its own.
	const calls = 30
	placed := map[string][]events.CallID{}
	for i := range calls {
		id := events.CallID(fmt.Sprint("call-", i))
		var racing errgroup.Group
		results := make([]error, len(s.nodes))
		for node := range s.nodes {
			racing.Go(func() error {
				call := events.NewCall(id)
				call.QueueLimit = uint8(node + 1)
				call.Timers.T1 = events.MaxTimer
				results[node] = persist(t.Context(), s.nodes[node:node+1], 0, func(ctx context.Context, c *api.Client) error { return errOf(c.Create(ctx, call)) })
				return nil
			})
		}
		testkit.Must(t, racing.Wait())
		call := s.read(i, id)
		winner := slices.Index(results, nil)
		if lost := slices.DeleteFunc(slices.Clone(results), func(err error) bool { return code(err) != api.Conflict }); len(lost) != 2 || int(call.QueueLimit) != winner+1 {
			t.Fatalf("racing for %s gave %v and %+v", id, results, call)
		}
		placed[call.Shard] = append(placed[call.Shard], id)
	}
	if list := via(s, 0, func(ctx context.Context, c *api.Client) (api.CallList, error) { return c.Calls(ctx, "", 100) }); len(list.Calls) != calls {
		t.Fatalf("%d ids made %d calls", calls, len(list.Calls))
	}
	var radios []*radio.Radio
	for _, sh := range status.Shards {
		ids := placed[sh.Name]
		if len(ids) < calls/3-3 || s.read(0, ids[0]).FloorAddr != sh.FloorAddr {
			t.Fatalf("shard %+v has the calls %v", sh, ids)
		}
		s.join(1, ids[0], "ben")
		radios = append(radios, s.join(2, ids[0], "ann"))
	}

	s.nodes[0].Kill()
	s.replaced(s.nodes[0])
	for _, r := range radios {
		s.take(r)
	}
	for _, sh := range s.await(s.nodes[1], "owners", func(sh api.Shard) bool { return sh.Owner != "" }).Shards {
		if moved := sh.Name == owners["n1"]; !moved && owners[sh.Owner] != sh.Name {
			t.Errorf("shard %s moved to %s, though its owner lives", sh.Name, sh.Owner)
		}
	}
}
