package control

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"io"
	"mime"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/floorlog/floorlog/gateway/api"
)

// readTimeout is how long a caller may take over a request's body.
const readTimeout = 30 * time.Second

// admit checks the token. Without one the node is on loopback, where the danger
// is a web page in the operator's browser: that shows in Origin, or in Host if
// the page's name was made to resolve here.
func (s *Server) admit(w http.ResponseWriter, r *http.Request) error {
	if r.Method+" "+r.URL.Path == readyRoute || s.Token != "" && isPage(r) {
		return nil
	}
	if s.Token != "" {
		scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		given, want := sha256.Sum256([]byte(token)), sha256.Sum256([]byte(s.Token))
		if !strings.EqualFold(scheme, "Bearer") || subtle.ConstantTimeCompare(given[:], want[:]) != 1 {
			w.Header().Set("WWW-Authenticate", "Bearer")
			return refusal(http.StatusUnauthorized, api.Unauthorised, `this node needs its token, as "Authorization: Bearer TOKEN"`)
		}
		return nil
	}
	if origin := r.Header.Get("Origin"); origin != "" && origin != "http://"+r.Host {
		return refusal(http.StatusForbidden, api.Forbidden, "a page from another origin may not use this node")
	}
	host := (&url.URL{Host: r.Host}).Hostname()
	if ip, err := netip.ParseAddr(host); !strings.EqualFold(host, "localhost") && (err != nil || !ip.IsLoopback()) {
		return refusal(http.StatusForbidden, api.Forbidden, "without a token, this node answers only to localhost or a loopback address")
	}
	return nil
}

func (s *Server) readBody(w http.ResponseWriter, r *http.Request) (string, error) {
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(readTimeout)) // real connections all have one
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		// A caller that is still sending would see a reset instead of the answer.
		_, _ = io.CopyN(io.Discard, r.Body, 16*maxBody)
		return "", errTooLarge
	}
	kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	switch {
	case err != nil:
		return "", invalid("body", "could not be read: "+err.Error())
	case len(body) > 0 && kind != "application/json" && kind != "application/merge-patch+json":
		return "", refusal(http.StatusUnsupportedMediaType, api.NotJSON, "Content-Type must be application/json")
	case !utf8.Valid(body):
		return "", invalid("body", "is not UTF-8")
	}
	return string(body), nil
}
