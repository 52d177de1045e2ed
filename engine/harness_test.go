package engine_test

import (
	"context"
	"log/slog"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/floorlog/floorlog/engine"
	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/snapshot"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
)

var quiet = slog.New(slog.DiscardHandler)

// rig is a real journal, on which owners and followers come and go.
type rig struct {
	t   *testing.T
	ctx context.Context
	log *journal.Log
}

func newRig(t *testing.T) *rig {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	j, err := journal.Open(ctx, journal.Config{Dir: t.TempDir()})
	testkit.Must(t, err)
	t.Cleanup(func() { testkit.Must(t, j.Close()) })
	log, err := j.Log(ctx, "test")
	testkit.Must(t, err)
	return &rig{t: t, ctx: ctx, log: log}
}

// follow runs a follower on the store in dir until it has caught up, and returns a function that closes both.
func (r *rig) follow(dir string) (*engine.Follower, func()) {
	r.t.Helper()
	store, err := snapshot.Open(dir, quiet)
	testkit.Must(r.t, err)
	f, err := engine.NewFollower(r.ctx, engine.FollowerConfig{
		Log: r.log, Store: store.Shard("test"), Logger: quiet,
	})
	testkit.Must(r.t, err)
	ctx, cancel := context.WithCancel(r.ctx)
	done := make(chan error)
	go func() { done <- f.Run(ctx) }()
	stop := sync.OnceFunc(func() {
		cancel()
		testkit.Must(r.t, <-done)
		testkit.Must(r.t, store.Close())
	})
	r.t.Cleanup(stop)
	testkit.Must(r.t, f.Sync(r.ctx))
	return f, stop
}

// owner is an engine, and all that it has let out.
type owner struct {
	*engine.Engine
	*rig
	mu       sync.Mutex
	released []*engine.Commit
	onCommit func(*engine.Commit)
}

func (r *rig) claim(node string) *owner {
	r.t.Helper()
	last, err := r.log.Owner(r.ctx)
	testkit.Must(r.t, err)
	claim, err := r.log.Claim(r.ctx, last, node)
	testkit.Must(r.t, err)
	o := &owner{rig: r}
	o.Engine = engine.New(engine.Config{Log: r.log, Claim: claim, Outlet: o})
	r.t.Cleanup(func() { o.Stop(r.ctx) })
	return o
}

func (o *owner) Release(commit *engine.Commit) {
	o.mu.Lock()
	o.released = append(o.released, commit)
	hook := o.onCommit
	o.mu.Unlock()
	if hook != nil {
		hook(commit)
	}
}

func (*owner) Refuse(*events.Event, error) {}

func (o *owner) commits() []*engine.Commit {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.released
}

func (o *owner) do(id events.CallID, event events.Event) (snapshot.Call, error) {
	build := func(*call.State) (events.Event, error) { return event, nil }
	if event.Created != nil {
		return o.Create(o.ctx, id, build)
	}
	return o.Do(o.ctx, id, build)
}

// begin creates a call with the given radios.
func (o *owner) begin(config events.Call, radios ...radio) {
	o.t.Helper()
	_, err := o.do(config.ID, events.Event{Created: &events.Created{Call: config, SSRC: 1}})
	testkit.Must(o.t, err)
	for _, r := range radios {
		_, err := o.do(config.ID, r.joins())
		testkit.Must(o.t, err)
	}
}

// radio is a participant, numbered from 0 for "a".
type radio uint8

func (r radio) id() events.ParticipantID { return events.ParticipantID(rune('a' + r)) }

func (r radio) address() netip.AddrPort {
	return netip.AddrPortFrom(netip.IPv6Loopback(), 1000+uint16(r))
}

func (r radio) joins() events.Event {
	return events.Event{Joined: &events.Joined{Participant: events.Participant{
		ID: r.id(), User: mcpt.URI("sip:" + r.id()), Role: events.Radio, FloorAddr: r.address(), MediaAddr: r.address(),
		Hears: events.HearsBoth, Queueing: true, MaxPriority: new(mcpt.Priority(255)), SpareSSRC: 100 + mcpt.SSRC(r),
	}}}
}

func (r radio) sends(kind mcpt.Type, priority mcpt.Priority) events.Event {
	packet, _ := (&mcpt.Message{Type: kind, SSRC: 200 + mcpt.SSRC(r), Priority: mcpt.Some(priority)}).Marshal()
	return events.Event{At: events.At(time.Now()), Message: &events.Message{From: r.id(), Source: r.address(), Packet: packet}}
}
