package control

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/http"
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/replay/report"
)

// recordsPerUpdate bounds what a node holds of a call for one reader.
const recordsPerUpdate = 500

// isPage reports whether a request is for the web page, which holds no data and asks for the token itself.
func isPage(r *http.Request) bool {
	return isRead(r) && r.URL.EscapedPath() == "/"
}

func (*Server) page(w http.ResponseWriter, _ *http.Request, _ *request) error {
	html, policy := report.Shell()
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", policy)
	w.Header().Set("Cache-Control", "no-cache")
	_, _ = io.WriteString(&stream{w: w}, html) // a caller that has gone needs no answer
	return nil
}

// streamView feeds the page a call: what the log holds, and then what is new,
// until the call ends. The id is in the query, since a browser cannot put "."
// or ".." in a path.
func (s *Server) streamView(w http.ResponseWriter, r *http.Request, req *request) error {
	if !req.Query.Has("call") {
		return invalid("call", "is required")
	}
	out, done, err := s.openStream(w, r, events.CallID(req.Query.Get("call")), "text/event-stream")
	if err != nil {
		return err
	}
	defer done()
	v := &view{feed: feed{stream: out}}
	if err = v.drawing.Read(v.records(r.Context())); v.drawing.Over() {
		err = v.update(events.At(time.Now()))
	}
	if err != nil && !errors.Is(err, context.Canceled) {
		_, _ = fmt.Fprintf(out, "data: %s\n\n", replyTo(err).Body) // the page starts again
	}
	return nil
}

// view is a feed of a call's drawing, in place of its steps.
type view struct {
	feed
	drawing report.Log
}

// records yields the call's records as they come, and sends an update before each wait for more.
func (v *view) records(ctx context.Context) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		changed, stop := v.shard.Follower.Watch(v.call)
		defer stop()
		for taken := 0; ; {
			for stored, err := range v.shard.Records(ctx, v.call, v.read) {
				if taken++; err == nil && taken%recordsPerUpdate == 0 {
					err = v.update(0)
				}
				if !yield(stored.Data, damageIf(err)) {
					return
				}
				v.read = stored.Seq
			}
			if v.drawing.Over() {
				return
			}
			err := v.update(events.At(time.Now()))
			if err == nil {
				err = v.await(ctx, changed)
			}
			if err != nil {
				yield(nil, err)
				return
			}
		}
	}
}

// damageIf marks as damage whatever the API reports as such, a gap in the journal included.
func damageIf(err error) error {
	if err != nil && !errors.Is(err, events.ErrDamaged) && classify(err).Code == api.Damaged {
		return fmt.Errorf("%w: %w", events.ErrDamaged, err)
	}
	return err
}

func (v *view) update(now events.Time) error {
	data, err := v.drawing.Update(now)
	if err == nil {
		_, err = fmt.Fprintf(v, "data: %s\n\n", data)
	}
	return err
}
