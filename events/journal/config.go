package journal

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/floorlog/floorlog/events/journal/internal/natsserver"
)

// Config says where the log is kept. With only Dir, that is an embedded server
// that opens no port and syncs every record.
type Config struct {
	Dir      string       // the embedded server's store
	External *External    // an operator's NATS instead
	Cluster  *Cluster     // embedded and clustered, with three replicas or five
	Logger   *slog.Logger // nil discards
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

// Cluster joins the embedded server to those of other nodes.
type Cluster struct {
	Node   string   // this node's name: unique, and the same for the life of its folder
	Listen string   // host:port for the other nodes
	Peers  []string // the other nodes' host:port, at least two; Listen itself is ignored
	// Secret admits a node. Without TLS, what is derived from it crosses the
	// network unencrypted, as do the records.
	Secret string
	// OtherSecret, if set, admits a node too, but is never shown to one. With it the
	// secret can be changed one node at a time.
	OtherSecret string
	// TLS is mutual: each certificate must serve for both client and server, and
	// name the host by which Peers knows its node.
	TLS TLS
	// StockElections keeps nats-server's timers, with which losing a leader costs
	// 4 to 9 s. The timers belong to the process, and all nodes should agree.
	StockElections bool
}

func (c *Cluster) validate() error {
	if err := validateNode(c.Node); err != nil {
		return err
	}
	if strings.ContainsFunc(c.Node, unicode.IsSpace) {
		return fmt.Errorf("node name %q has a space", c.Node)
	}
	if err := c.forServer().Validate(); err != nil {
		return err
	}
	if c.TLS != (TLS{}) && (c.TLS.CA == "" || c.TLS.Cert == "" || c.TLS.Key == "") {
		return errors.New("cluster TLS is mutual, and needs an authority, a certificate and a key")
	}
	return nil
}

func validateNode(name string) error {
	unprintable := func(r rune) bool { return !unicode.IsPrint(r) }
	if name == "" || len(name) > maxNodeName || !utf8.ValidString(name) || strings.ContainsFunc(name, unprintable) {
		return fmt.Errorf("node name %q must be 1 to %d bytes of printable text", name, maxNodeName)
	}
	return nil
}

// forServer returns the same settings in the embedded server's terms.
func (c *Cluster) forServer() *natsserver.Cluster {
	cluster := &natsserver.Cluster{Node: c.Node, Listen: c.Listen, Peers: c.Peers, Secret: c.Secret, StockElections: c.StockElections}
	cluster.OtherSecret = c.OtherSecret
	if c.TLS != (TLS{}) {
		cluster.LoadTLS = c.TLS.load
	}
	return cluster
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
