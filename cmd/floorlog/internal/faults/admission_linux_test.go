package faults

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/floorlog/floorlog/events/testkit"
)

// certify returns the TLS flags for a new certificate that is its own authority.
func certify(t *testing.T) []string {
	public, private, err := ed25519.GenerateKey(nil)
	testkit.Must(t, err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	testkit.Must(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	testkit.Must(t, err)
	path := filepath.Join(t.TempDir(), "node.pem")
	both := slices.Concat(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))
	testkit.Must(t, os.WriteFile(path, both, 0o600))
	return []string{"--cluster-ca", path, "--cluster-cert", path, "--cluster-key", path}
}

func TestOnlyTheSecretAndTheAuthorityAdmitANode(t *testing.T) {
	t.Parallel()
	s := planSite(t)
	stranger := s.nodes[2]
	secure := certify(t)
	plain := slices.Clone(stranger.Args)
	secret := stranger.Env
	for _, n := range s.nodes {
		n.Args = append(n.Args, secure...)
	}
	s.start(s.nodes...)
	l := startLoad(s, 1, 1)
	owner := s.owner()
	l.mark()
	owner.Kill()
	l.measure()
	s.start(owner)
	s.whole()

	for _, attempt := range []struct {
		flags, env []string
		complaint  string
	}{
		{secure, []string{"FLOORLOG_CLUSTER_SECRET=another secret altogether"}, "Authorization Violation"},
		{certify(t), secret, "certificate"},
		{nil, secret, "authentication error"},
	} {
		stranger.Kill()
		testkit.Must(t, os.Remove(stranger.Data+".log"))
		stranger.Args = slices.Concat(plain, attempt.flags)
		stranger.Env = attempt.env
		s.start(stranger)
		s.logs(stranger, attempt.complaint)
		s.unready(stranger, "no majority: this node hears 1 of 3 nodes")
		s.says(s.nodes[0], stranger.Name+" +silent", "cluster", "status")
	}
	l.sample()
}
