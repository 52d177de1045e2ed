package control

import (
	"fmt"
	"net/http"
	"net/http/pprof"
	runtimepprof "runtime/pprof"
	"strconv"
	"time"

	"github.com/floorlog/floorlog/gateway/api"
)

const maxProfileSeconds = 300

// pprof serves one of Go's runtime profiles. The command line is not among them, since it may hold a NATS password.
func (s *Server) pprof(w http.ResponseWriter, r *http.Request, req *request) error {
	var handler http.Handler
	switch {
	case !s.Pprof:
		return refusal(http.StatusNotFound, api.NotFound, "this node was started without --pprof")
	case req.pprof == "profile":
		handler = http.HandlerFunc(pprof.Profile)
	case req.pprof == "trace":
		handler = http.HandlerFunc(pprof.Trace)
	case runtimepprof.Lookup(req.pprof) != nil:
		handler = pprof.Handler(req.pprof)
	default:
		return refusal(http.StatusNotFound, api.NotFound, "no such profile; try profile, trace, heap, allocs or goroutine")
	}
	if seconds, _ := strconv.Atoi(req.Query.Get("seconds")); req.Query.Has("seconds") && (seconds < 1 || seconds > maxProfileSeconds) {
		return invalid("seconds", fmt.Sprintf("must be a number from 1 to %d", maxProfileSeconds))
	}
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(maxProfileSeconds*time.Second + writeTimeout)) // only a test's fake connection can lack deadlines
	handler.ServeHTTP(w, r)
	return nil
}
