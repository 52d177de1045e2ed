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

// caller is the level of access that a request has proved.
type caller int

const (
	anybody caller = iota // on a route that holds no data
	auditor
	controller
)

func isRead(r *http.Request) bool { return r.Method == http.MethodGet || r.Method == http.MethodHead }

func isProbe(r *http.Request) bool { return isRead(r) && r.URL.EscapedPath() == readyPath }

// admit returns the caller's level of access, which a token proves if the node has one.
func (s *Server) admit(w http.ResponseWriter, r *http.Request) (caller, error) {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	bearer := strings.EqualFold(scheme, "Bearer")
	switch {
	case isProbe(r), s.Token != "" && isPage(r):
		return anybody, nil
	case s.Token == "":
		return controller, refuseWebPages(r)
	case bearer && sameToken(token, s.Token):
		return controller, nil
	case bearer && s.AuditToken != "" && sameToken(token, s.AuditToken):
		return auditor, nil
	}
	w.Header().Set("WWW-Authenticate", "Bearer")
	return anybody, refusal(http.StatusUnauthorized, api.Unauthorised, `this node needs its token, as "Authorization: Bearer TOKEN"`)
}

// sameToken compares hashes, so that its time shows neither the token nor its length.
func sameToken(given, want string) bool {
	a, b := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(want))
	return subtle.ConstantTimeCompare(a[:], b[:]) == 1
}

// refuseWebPages guards a node that has no token. Such a node listens only on loopback,
// so the danger is another site's page in the operator's browser.
func refuseWebPages(r *http.Request) error {
	own := "http://" + r.Host
	if r.TLS != nil {
		own = "https://" + r.Host
	}
	origin, site := r.Header.Get("Origin"), r.Header.Get("Sec-Fetch-Site")
	followedLink := isPage(r) && r.Header.Get("Sec-Fetch-Dest") == "document"
	switch {
	case !namesLoopback(r.Host): // DNS rebinding: another site's name may have been made to resolve here
		return refusal(http.StatusForbidden, api.Forbidden, "without a token, this node answers only to localhost or a loopback address")
	case origin != "" && origin != own,
		site != "" && site != "same-origin" && site != "none" && !followedLink: // an image or a script is fetched with no Origin
		return refusal(http.StatusForbidden, api.Forbidden, "a page from another origin may not use this node")
	case r.Method == http.MethodPost && r.Header.Get("Content-Type") != "" && !isJSON(r):
		return errNotJSON // even with no body, as from an empty form in a browser that sends neither header
	}
	return nil
}

func namesLoopback(hostPort string) bool {
	host := (&url.URL{Host: hostPort}).Hostname()
	ip, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && ip.IsLoopback()
}

func isJSON(r *http.Request) bool {
	kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	return kind == "application/json" || kind == "application/merge-patch+json"
}

func (s *Server) readBody(w http.ResponseWriter, r *http.Request) (string, error) {
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(readTimeout)) // only a test's fake connection can lack deadlines
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		// A caller that is still sending would see a reset instead of the answer.
		_, _ = io.CopyN(io.Discard, r.Body, 16*maxBody)
		return "", errTooLarge
	}
	switch {
	case err != nil:
		return "", invalid("body", "could not be read: "+err.Error())
	case len(body) > 0 && !isJSON(r):
		return "", errNotJSON
	case !utf8.Valid(body):
		return "", invalid("body", "is not UTF-8")
	}
	return string(body), nil
}
