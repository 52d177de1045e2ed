package journal

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/nats-io/nats-server/v2/server"
)

// Cluster joins the embedded server to those of other nodes.
type Cluster struct {
	Node   string   // this node's name: unique, and the same for the life of its folder
	Listen string   // host:port for the other nodes
	Peers  []string // the other nodes' host:port, at least two; Listen itself is ignored
	// Secret admits a node. Without TLS, what is derived from it crosses the
	// network unencrypted, as do the records.
	Secret string
	// TLS is mutual: each certificate must serve for both client and server, and
	// name the host by which Peers knows its node.
	TLS TLS
	// StockElections keeps nats-server's timers, with which losing a leader costs
	// 4 to 9 s. The timers belong to the process, and all nodes should agree.
	StockElections bool
}

const (
	clusterReplicas = 3
	clusterName     = "floorlog"

	// A route to a frozen or cut-off peer is closed within two seconds and dialled
	// afresh, so that healing does not wait for TCP's retransmission back-off.
	routePingInterval  = 400 * time.Millisecond
	routePingsOut      = 4
	routeWriteDeadline = 2 * time.Second

	lookupTimeout = 2 * time.Second

	// With DontListen, nats-server never opens its route port either: that waits
	// for the attempt on the client port. An attempt that fails will do, so we
	// give it a port that cannot exist.
	impossiblePort = 1 << 16
)

func refusesClientPort(message string) bool {
	return strings.HasPrefix(message, "Error listening on port: 127.0.0.1:"+strconv.Itoa(impossiblePort))
}

func (c *Cluster) validate() error {
	if err := validateNode(c.Node); err != nil {
		return err
	}
	if strings.ContainsFunc(c.Node, unicode.IsSpace) {
		return fmt.Errorf("node name %q has a space", c.Node)
	}
	if c.Secret == "" {
		return errors.New("a cluster needs a secret")
	}
	if _, _, err := splitAddress(c.Listen); err != nil {
		return fmt.Errorf("cluster address: %w", err)
	}
	for _, peer := range c.Peers {
		if _, _, err := splitAddress(peer); err != nil {
			return fmt.Errorf("peer address: %w", err)
		}
	}
	if n := len(c.others()); n < clusterReplicas-1 {
		return fmt.Errorf("a cluster needs at least %d peers besides this node, not %d", clusterReplicas-1, n)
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

func splitAddress(address string) (host string, port int, err error) {
	host, digits, err := net.SplitHostPort(address)
	if err != nil {
		return "", 0, err
	}
	number, err := strconv.ParseUint(digits, 10, 16)
	if err != nil || number == 0 {
		return "", 0, fmt.Errorf("%q needs a port from 1 to 65535", address)
	}
	return host, int(number), nil
}

// others has no repeats, as a new cluster takes its size from its routes.
func (c *Cluster) others() []string {
	peers := slices.Compact(slices.Sorted(slices.Values(c.Peers)))
	return slices.DeleteFunc(peers, func(peer string) bool { return peer == c.Listen })
}

// checkPeers refuses a peer that is this node under another name. Counted twice,
// it would raise the majority, and three nodes could not spare one.
func (c *Cluster) checkPeers(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	resolve := func(host string) []netip.Addr {
		ips, _ := net.DefaultResolver.LookupNetIP(ctx, "ip", host) // a peer that is down may have no address yet
		for i := range ips {
			ips[i] = ips[i].Unmap()
		}
		return ips
	}
	host, port, _ := splitAddress(c.Listen)
	own := resolve(host)
	if host == "" || slices.ContainsFunc(own, netip.Addr.IsUnspecified) {
		addresses, _ := net.InterfaceAddrs() // failing that, the peers are taken on trust
		for _, address := range addresses {
			if prefix, err := netip.ParsePrefix(address.String()); err == nil {
				own = append(own, prefix.Addr())
			}
		}
	}
	for _, peer := range c.others() {
		host, theirs, _ := splitAddress(peer)
		if theirs == port && slices.ContainsFunc(resolve(host), func(ip netip.Addr) bool { return slices.Contains(own, ip) }) {
			return fmt.Errorf("peer %s is this node, which listens on %s: leave it out, or write both alike", peer, c.Listen)
		}
	}
	return nil
}

func (c *Cluster) configure(opts *server.Options) error {
	host, port, err := splitAddress(c.Listen)
	if err != nil {
		return err
	}
	// Hashed so that any secret fits a URL, and none is taken for a bcrypt hash.
	// The server compares it in constant time and redacts it from its logs.
	digest := sha256.Sum256([]byte("floorlog route\x00" + c.Secret))
	password := hex.EncodeToString(digest[:])

	opts.ServerName = c.Node
	opts.DontListen, opts.Host, opts.Port = false, "127.0.0.1", impossiblePort
	opts.Cluster = server.ClusterOpts{
		Name:           clusterName,
		Host:           host,
		Port:           port,
		Username:       clusterName,
		Password:       password,
		NoAdvertise:    true,
		PoolSize:       1, // for the streams; Raft gets a route of its own
		PinnedAccounts: []string{sideAccount},
		Compression:    server.CompressionOpts{Mode: server.CompressionOff},
		PingInterval:   routePingInterval,
		MaxPingsOut:    routePingsOut,
		WriteDeadline:  routeWriteDeadline,
		WriteTimeout:   server.WriteTimeoutPolicyClose,
	}
	for _, peer := range c.others() {
		opts.Routes = append(opts.Routes, &url.URL{Scheme: "nats-route", User: url.UserPassword(clusterName, password), Host: peer})
	}
	if c.TLS == (TLS{}) {
		return nil
	}
	mutual, err := c.TLS.load()
	if err != nil {
		return err
	}
	mutual.ClientCAs, mutual.ClientAuth = mutual.RootCAs, tls.RequireAndVerifyClientCert
	opts.Cluster.TLSConfig = mutual
	return nil
}
