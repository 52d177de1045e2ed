package journal

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"os"
)

// Config says where the log is kept. With only Dir, that is an embedded server
// that opens no port and syncs every record.
type Config struct {
	Dir      string       // the embedded server's store
	External *External    // an operator's NATS instead
	Cluster  *Cluster     // embedded and clustered, with three replicas
	Logger   *slog.Logger // nil discards

	restoring bool
}

func (c Config) validate() error {
	switch {
	case c.External != nil && c.Cluster != nil:
		return errors.New("an external NATS and an embedded cluster exclude each other")
	case c.External != nil:
		return c.External.validate()
	case c.Dir == "":
		return errors.New("the embedded server needs a folder")
	case c.Cluster != nil:
		return c.Cluster.validate()
	}
	return nil
}

// TLS names PEM files. The zero value asks for no TLS.
type TLS struct {
	CA   string // the authorities to trust
	Cert string // this node's certificate
	Key  string // its private key
}

func (t TLS) load() (*tls.Config, error) {
	cfg := &tls.Config{MinVersion: tls.VersionTLS12}
	if t.CA != "" {
		pem, err := os.ReadFile(t.CA)
		if err != nil {
			return nil, fmt.Errorf("TLS authority: %w", err)
		}
		cfg.RootCAs = x509.NewCertPool()
		if !cfg.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("TLS authority: %s holds no PEM certificate", t.CA)
		}
	}
	if (t.Cert == "") != (t.Key == "") {
		return nil, errors.New("a TLS certificate and its key must be given together")
	}
	if t.Cert != "" {
		pair, err := tls.LoadX509KeyPair(t.Cert, t.Key)
		if err != nil {
			return nil, fmt.Errorf("TLS certificate %s: %w", t.Cert, err)
		}
		cfg.Certificates = []tls.Certificate{pair}
	}
	return cfg, nil
}
