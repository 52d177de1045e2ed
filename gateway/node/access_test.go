package node_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/gateway/node"
)

func TestTokenGuardsAllButReadiness(t *testing.T) {
	t.Parallel()
	open := configIn(t.TempDir())
	open.HTTP = "0.0.0.0:0"
	_, err := node.Start(t.Context(), open)
	mentions(t, err, "needs a token")

	s := start(t, func(c *node.Config) { c.Token = "sesame" })
	s.call("c")
	for _, token := range []string{"", "sesam", "sesame2"} {
		_, err := (&api.Client{URL: s.URL, Token: token}).Call(s.ctx, "c")
		refusedWith(t, err, api.Unauthorised)
	}
	status, _ := s.http(http.MethodGet, "/metrics", "")
	equal(t, "/metrics with no token", status, 401)
	testkit.Must(t, (&api.Client{URL: s.URL}).Ready(s.ctx))
}

func TestTheAuditTokenOnlyReads(t *testing.T) {
	t.Parallel()
	config := configIn(t.TempDir())
	config.AuditToken = "audit"
	mentions(t, config.Check(), "needs a control token too")
	config.Token = "audit"
	mentions(t, config.Check(), "must differ")

	c := start(t, func(c *node.Config) {
		c.Token = "control"
		c.AuditToken = "audit"
	}).call("c")
	c.join("ann")
	before := c.get().Index
	for route, want := range map[string]int{
		"GET /metrics": 200, "GET /v1/calls": 200, "HEAD /v1/calls/c": 200, "GET /v1/calls/c/records": 200, "GET /v1/cluster": 200,
		"GET /v1/calls/x": 404, "GET /debug/pprof/heap?typo": 403,
		"POST /v1/calls": 403, "DELETE /v1/calls/c": 403, "PATCH /v1/calls/c/participants/ann": 403, "POST /v1/calls/c/merge": 403,
		"POST /v1/cluster/nodes/local/drain": 403,
	} {
		method, path, _ := strings.Cut(route, " ")
		status, _ := c.http(method, path, "", "Authorization", "Bearer audit")
		equal(t, route, status, want)
	}
	equal(t, "records", c.get().Index, before)
}

func TestAWebPageCannotDriveANodeWithNoToken(t *testing.T) {
	t.Parallel()
	s := start(t)
	s.call("c")
	const merge, list = "POST /v1/calls/c/merge", "GET /v1/calls"
	for _, test := range []struct {
		route, body string
		headers     []string
		want        int
	}{
		{merge, "", []string{"Origin", "https://example.test"}, 403},
		{merge, "", []string{"Origin", "null"}, 403},
		{merge, "", []string{"Origin", "http://127.0.0.1:1"}, 403},
		{merge, "", []string{"Origin", strings.Replace(s.URL, "http", "https", 1)}, 403},
		{merge, "", []string{"Host", "rebound.example.test", "Origin", "http://rebound.example.test"}, 403},
		{merge, "", []string{"Content-Type", "application/x-www-form-urlencoded"}, 415},
		{"POST /v1/cluster/nodes/local/drain", "", []string{"Content-Type", "text/plain"}, 415},
		{"POST /v1/calls", `{"id":"d"}`, []string{"Content-Type", "text/plain"}, 415},
		{"POST /v1/calls", `{"id":"d"}`, []string{"Content-Type", ""}, 415},
		{list, "", []string{"Host", "localhost.example.test"}, 403},
		{list, "", []string{"Sec-Fetch-Site", "cross-site", "Sec-Fetch-Dest", "script"}, 403},
		{list, "", []string{"Sec-Fetch-Site", "same-site", "Sec-Fetch-Dest", "document"}, 403},
		{"GET /", "", []string{"Sec-Fetch-Site", "cross-site", "Sec-Fetch-Dest", "iframe"}, 403},
		{"GET /", "", []string{"Sec-Fetch-Site", "cross-site", "Sec-Fetch-Dest", "document"}, 200},
		{list, "", []string{"Sec-Fetch-Site", "none"}, 200},
		{list, "", []string{"Sec-Fetch-Site", "same-origin", "Origin", s.URL}, 200},
		{"POST /v1/calls", `{"id":"d"}`, []string{"Host", "localhost:8380"}, 201},
	} {
		method, path, _ := strings.Cut(test.route, " ")
		status, _ := s.http(method, path, test.body, test.headers...)
		equal(t, fmt.Sprint(test.route, test.headers), status, test.want)
	}
	equal(t, "records", call{s, "c"}.get().Index, 1)
}

// certify writes a self-signed certificate for loopback, and returns a client that trusts it alone.
func certify(tb testing.TB, certFile, keyFile string, expires time.Time) *http.Client {
	tb.Helper()
	public, private, err := ed25519.GenerateKey(nil)
	testkit.Must(tb, err)
	template := &x509.Certificate{NotAfter: expires, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	testkit.Must(tb, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	testkit.Must(tb, err)
	cert := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})
	testkit.Must(tb, os.WriteFile(certFile, cert, 0o600))
	testkit.Must(tb, os.WriteFile(keyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), 0o600))
	trusted := x509.NewCertPool()
	trusted.AppendCertsFromPEM(cert)
	client := &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: trusted}}}
	tb.Cleanup(client.CloseIdleConnections)
	return client
}

func TestACertificateIsRenewedUnderALiveCall(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	cert, key, nextKey := filepath.Join(dir, "cert"), filepath.Join(dir, "key"), filepath.Join(dir, "next")
	s := &server{tb: t, ctx: t.Context(), config: configIn(t.TempDir()), radios: "127.0.0.1"}
	s.config.Cert = cert
	s.config.Key = key
	s.client = certify(t, cert, key, time.Now().Add(time.Hour))
	logged := new(errorLog)
	s.config.Logger = slog.New(slog.NewTextHandler(logged, &slog.HandlerOptions{Level: slog.LevelWarn}))
	t.Cleanup(s.stop)
	s.start()
	c := s.call("c")
	ann, ben := c.join("ann"), c.join("ben")
	ann.request(1, mcpt.Granted)
	status, _ := s.http(http.MethodGet, "/v1/calls", "", "Origin", s.URL)
	equal(t, "its own https origin", status, 200)
	mentions(t, (&api.Client{URL: strings.Replace(s.URL, "https", "http", 1)}).Ready(s.ctx), "must begin with https://")

	expires := time.Now().Add(2 * time.Hour)
	renewed := &api.Client{URL: s.URL, HTTP: certify(t, cert, nextKey, expires)}
	mentions(t, s.config.Check(), "not a certificate and its key")
	// Half a renewal changes nothing, even once the node has read it.
	testkit.Eventually(t, "the node to read the half-renewed files", func() bool {
		read := strings.Contains(logged.String(), "keeping the control API's last certificate")
		s.client.CloseIdleConnections()
		testkit.Must(t, s.Ready(s.ctx))
		return read
	})
	testkit.Must(t, os.Rename(nextKey, key))
	testkit.Eventually(t, "the new certificate", func() bool { return renewed.Ready(s.ctx) == nil })
	c.floorIs("taken [ann] []") // on the connection from before, since this client does not trust the new one
	ann.say("still here")
	ben.hears("still here")
	equal(t, "expiry", s.metric("certificate_expiry_timestamp_seconds"), int(expires.Unix()))
}
