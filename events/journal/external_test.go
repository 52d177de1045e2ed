package journal

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nkeys"

	"github.com/floorlog/floorlog/events/testkit"
)

func natsOptions(t testing.TB) *server.Options {
	return &server.Options{Host: "127.0.0.1", Port: server.RANDOM_PORT, JetStream: true, StoreDir: t.TempDir(), NoSigs: true}
}

func startNATS(t testing.TB, opts *server.Options) *server.Server {
	t.Helper()
	srv, err := server.NewServer(opts)
	testkit.Must(t, err)
	srv.Start()
	t.Cleanup(func() { srv.Shutdown(); srv.WaitForShutdown() })
	if !srv.ReadyForConnections(testDeadline) {
		t.Fatal("NATS did not start")
	}
	return srv
}

func writeFile(t testing.TB, content []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	testkit.Must(t, os.WriteFile(path, content, 0o600))
	return path
}

// certify makes a loopback certificate that is its own authority.
func certify(t testing.TB) TLS {
	t.Helper()
	public, private, err := ed25519.GenerateKey(nil)
	testkit.Must(t, err)
	template := &x509.Certificate{
		NotAfter:              time.Now().Add(time.Hour),
		IPAddresses:           []net.IP{net.IPv4(127, 0, 0, 1)},
		IsCA:                  true,
		BasicConstraintsValid: true,
		KeyUsage:              x509.KeyUsageDigitalSignature | x509.KeyUsageCertSign,
		ExtKeyUsage:           []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}
	template.Subject.CommonName = rand.Text()
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	testkit.Must(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	testkit.Must(t, err)
	cert := writeFile(t, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}))
	return TLS{CA: cert, Cert: cert, Key: writeFile(t, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))}
}

// requireCredentials puts a server under an operator, and returns a .creds file.
func requireCredentials(t *testing.T, opts *server.Options) string {
	t.Helper()
	newKey := func(kind nkeys.PrefixByte) (nkeys.KeyPair, string) {
		pair, err := nkeys.CreatePair(kind)
		testkit.Must(t, err)
		public, err := pair.PublicKey()
		testkit.Must(t, err)
		return pair, public
	}
	operator, operatorID := newKey(nkeys.PrefixByteOperator)
	account, accountID := newKey(nkeys.PrefixByteAccount)
	_, systemID := newKey(nkeys.PrefixByteAccount)
	user, userID := newKey(nkeys.PrefixByteUser)

	opts.TrustedKeys = []string{operatorID}
	opts.SystemAccount = systemID
	opts.AccountResolver = &server.MemAccResolver{}
	storing := jwt.NewAccountClaims(accountID)
	storing.Limits.JetStreamLimits = jwt.JetStreamLimits{DiskStorage: -1, Streams: -1}
	for _, claims := range []*jwt.AccountClaims{storing, jwt.NewAccountClaims(systemID)} {
		token, err := claims.Encode(operator)
		testkit.Must(t, err)
		testkit.Must(t, opts.AccountResolver.Store(claims.Subject, token))
	}
	token, err := jwt.NewUserClaims(userID).Encode(account)
	testkit.Must(t, err)
	seed, err := user.Seed()
	testkit.Must(t, err)
	creds, err := jwt.FormatUserConfig(token, seed)
	testkit.Must(t, err)
	return writeFile(t, creds)
}

func TestExternalWithCredentialsAndTLS(t *testing.T) {
	t.Parallel()
	opts := natsOptions(t)
	files := certify(t)
	secure, err := files.load()
	testkit.Must(t, err)
	secure.ClientCAs = secure.RootCAs
	secure.ClientAuth = tls.RequireAndVerifyClientCert
	opts.TLSConfig = secure
	opts.TLSVerify = true
	opts.TLSTimeout = testDeadline.Seconds()
	creds := requireCredentials(t, opts)
	url := startNATS(t, opts).ClientURL()

	l := openLog(t, open(t, Config{External: &External{URL: url, Credentials: creds, TLS: files}}))
	live := follow(t, l, 0)
	records := extend(t, l, "fire", nil, 3)
	equal(t, readAll(t, l, "fire", 0), records)
	equal(t, live.await(t, 3), records)

	for cause, external := range map[string]External{
		"Authorization Violation": {URL: url, TLS: files},
		"unknown authority":       {URL: url, Credentials: creds, TLS: certify(t)},
		"no PEM certificate":      {URL: url, Credentials: creds, TLS: TLS{CA: creds}},
		"given together":          {URL: url, Credentials: creds, TLS: TLS{Cert: files.Cert}},
		"need a cluster":          {URL: url, Credentials: creds, TLS: files, Replicas: 3},
	} {
		_, err := Open(testContext(t), Config{External: &external})
		refused(t, err, cause)
	}
}

func TestUnsuitableExternalIsRefused(t *testing.T) {
	t.Parallel()
	ctx := testContext(t)
	small := natsOptions(t)
	small.MaxPayload = 1024
	_, err := Open(ctx, Config{External: &External{URL: startNATS(t, small).ClientURL()}})
	refused(t, err, "max_payload")

	plain := natsOptions(t)
	plain.JetStream = false
	_, err = open(t, Config{External: &External{URL: startNATS(t, plain).ClientURL()}}).Log(briefly(t), testShard)
	refused(t, err, "FLOORLOG_main")

	_, err = Open(ctx, Config{External: &External{URL: "nats://ann:hunter2@127.0.0.1:port"}})
	refused(t, err, "bad URL")
	if strings.Contains(err.Error(), "hunter2") {
		t.Fatalf("the password shows in %q", err)
	}
}

func TestExternalRestartIsWaitedOut(t *testing.T) {
	t.Parallel()
	opts := natsOptions(t)
	opts.Port = int(netip.MustParseAddrPort(freeAddress(t)).Port())
	srv := startNATS(t, opts.Clone())
	l := openLog(t, open(t, Config{External: &External{URL: srv.ClientURL()}}))
	live := follow(t, l, 0)
	records := extend(t, l, "fire", nil, 2)

	srv.Shutdown()
	srv.WaitForShutdown()
	testkit.Eventually(t, "ill health", func() bool { return l.Health() != nil })
	refused(t, l.Health(), "disconnected")
	startNATS(t, opts)
	records = extend(t, l, "fire", records, 2)
	equal(t, live.await(t, 4), records)
	testkit.Eventually(t, "health", func() bool { return l.Health() == nil })
}
