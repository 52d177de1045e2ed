package control

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/gateway/internal/shard"
	"github.com/floorlog/floorlog/replay"
)

// keepAliveEvery keeps proxies from closing a quiet stream, and finds readers that have gone.
const keepAliveEvery = 15 * time.Second

// stream is an answer that is sent a piece at a time. A reader that stalls is cut off, and holds up nothing else.
type stream struct {
	w     http.ResponseWriter
	shard *shard.Shard
	call  events.CallID
}

// openStream finds a call and begins its answer. The caller calls done.
func (s *Server) openStream(w http.ResponseWriter, r *http.Request, id events.CallID, kind string) (out *stream, done func(), err error) {
	sh, _, err := s.find(r.Context(), id)
	if err != nil {
		return nil, nil, err
	}
	select {
	case s.streams <- struct{}{}:
	default:
		return nil, nil, unavailable(fmt.Errorf("a node serves %d streams at most", maxStreams))
	}
	w.Header().Set("Content-Type", kind)
	w.Header().Set("Cache-Control", "no-store")
	return &stream{w: w, shard: sh, call: id}, func() { <-s.streams }, nil
}

func (out *stream) Write(data []byte) (int, error) {
	_ = http.NewResponseController(out.w).SetWriteDeadline(time.Now().Add(writeTimeout)) // only a test's fake connection can lack deadlines
	return out.w.Write(data)
}

// streamRecords sends a call's records exactly as they are stored, a JSON line each.
func (s *Server) streamRecords(w http.ResponseWriter, r *http.Request, req *request) error {
	out, done, err := s.openStream(w, r, req.Call, "application/x-ndjson")
	if err != nil {
		return err
	}
	defer done()
	lines := json.NewEncoder(out)
	last := api.Record{End: true}
	for entry, err := range out.shard.Records(r.Context(), req.Call, 0) {
		if err == nil {
			err = lines.Encode(api.Record{Data: entry.Data})
		}
		if err != nil {
			last = api.Record{Error: classify(err)}
			break
		}
	}
	_ = lines.Encode(last) // if this fails, the missing last line tells the reader that the stream was cut
	return nil
}

// cursor is the id of a server-sent event: a record and a step within it.
type cursor struct {
	record events.Index
	step   int
}

func parseCursor(text string) (cursor, bool) {
	record, step, _ := strings.Cut(cmp.Or(text, "0.0"), ".")
	r, errRecord := strconv.ParseUint(record, 10, 64)
	s, errStep := strconv.ParseUint(step, 10, 16)
	return cursor{events.Index(r), int(s)}, errRecord == nil && errStep == nil
}

func (c cursor) before(e *replay.Entry) bool {
	return c.record < e.Record || c.record == e.Record && c.step < e.Place
}

// feed is a call's steps as server-sent events.
type feed struct {
	*stream
	after       cursor
	onlyNotices bool
	follow      bool

	timeline replay.Timeline
	read     journal.Seq
	ended    bool
}

func readFeed(r *http.Request, req *request) (*feed, error) {
	// A browser that reconnects repeats its URL, and says in the header how far it had come.
	after, valid := parseCursor(cmp.Or(r.Header.Get("Last-Event-ID"), req.Query.Get("after")))
	only := req.Query.Get("only")
	follow := cmp.Or(req.Query.Get("follow"), "true")
	switch {
	case !valid:
		return nil, invalid("after", `must be the id of an event, such as "12.1"`)
	case only != "" && only != "notices":
		return nil, invalid("only", `must be "notices"`)
	case follow != "true" && follow != "false":
		return nil, invalid("follow", "must be true or false")
	}
	return &feed{after: after, onlyNotices: only != "", follow: follow == "true"}, nil
}

// streamEvents sends a call's steps from the log, and then each new one until the call ends.
func (s *Server) streamEvents(w http.ResponseWriter, r *http.Request, req *request) error {
	f, err := readFeed(r, req)
	if err != nil {
		return err
	}
	out, done, err := s.openStream(w, r, req.Call, "text/event-stream")
	if err != nil {
		return err
	}
	defer done()
	f.stream = out
	if err := f.run(r.Context()); err != nil && !errors.Is(err, context.Canceled) {
		_, _ = fmt.Fprintf(out, "event: error\ndata: %s\n\n", replyTo(err).Body) // the reader resumes from its last id
	}
	return nil
}

func (f *feed) run(ctx context.Context) error {
	changed, stop := f.shard.Follower.Watch(f.call)
	defer stop()
	for {
		if err := f.catchUp(ctx); err != nil {
			return err
		}
		if f.ended {
			_, err := io.WriteString(f, "event: end\ndata: {}\n\n")
			return err
		}
		if !f.follow {
			return nil
		}
		if err := f.await(ctx, changed); err != nil {
			return err
		}
	}
}

func (f *feed) await(ctx context.Context, changed <-chan struct{}) error {
	for {
		if err := http.NewResponseController(f.w).Flush(); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-changed:
			return nil
		case <-time.After(keepAliveEvery):
			if _, err := io.WriteString(f, ":\n\n"); err != nil {
				return err
			}
		}
	}
}

func (f *feed) catchUp(ctx context.Context) error {
	for stored, err := range f.shard.Records(ctx, f.call, f.read) {
		var entries []replay.Entry
		if err == nil {
			entries, err = f.timeline.Next(stored.Data)
		}
		for i := 0; i < len(entries) && err == nil; i++ {
			err = f.send(&entries[i])
		}
		if err != nil {
			return err
		}
		f.read = stored.Seq
	}
	return nil
}

func (f *feed) send(e *replay.Entry) error {
	f.ended = e.Event.Released != nil && e.Event.Released.Step == events.StepTwo
	notice := slices.ContainsFunc(e.Decisions, func(d events.Decision) bool { return d.Notice != nil })
	if !f.after.before(e) || f.onlyNotices && !notice {
		return nil
	}
	data, err := json.Marshal(e)
	if err == nil {
		_, err = fmt.Fprintf(f, "id: %d.%d\ndata: %s\n\n", e.Record, e.Place, data)
	}
	return err
}
