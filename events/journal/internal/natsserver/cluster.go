package natsserver

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// Cluster joins the server to those of other nodes. journal.Cluster describes the fields.
type Cluster struct {
	Node           string
	Listen         string
	Peers          []string
	Secret         string
	OtherSecret    string
	LoadTLS        func() (*tls.Config, error) // called at each start; nil for no TLS
	StockElections bool
}

// ClusterReplicas is how many copies a cluster gives a new stream.
const ClusterReplicas = 3

const (
	clusterName = "floorlog"

	// A route to a frozen or cut-off peer is closed within two seconds and dialled
	// afresh, so that healing does not wait for TCP's retransmission back-off.
	routePingInterval  = 400 * time.Millisecond
	routePingsOut      = 4
	routeWriteDeadline = 2 * time.Second

	lookupTimeout = 2 * time.Second

	// nats-server opens its route port only after it has tried to open its client
	// port, so DontListen would keep both shut. A failed try is enough, so the
	// server is given a client port that cannot exist.
	impossiblePort = 1 << 16
	// listenFailure begins the fatal message that the server then logs.
	listenFailure = "Error listening on port: "
)

// isClientPortFailure reports whether a message of the server is about impossiblePort.
func isClientPortFailure(message string) bool {
	return strings.HasPrefix(message, listenFailure+"127.0.0.1:"+strconv.Itoa(impossiblePort))
}

// Validate checks the secret and the addresses. It does no I/O.
func (c *Cluster) Validate() error {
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
	if n := len(c.Others()); n < ClusterReplicas-1 {
		return fmt.Errorf("a cluster needs at least %d peers besides this node, not %d", ClusterReplicas-1, n)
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

// Others returns the addresses of the other nodes. It leaves out repeats, since
// a new cluster takes the number of its routes for its size.
func (c *Cluster) Others() []string {
	peers := slices.Compact(slices.Sorted(slices.Values(c.Peers)))
	return slices.DeleteFunc(peers, func(peer string) bool { return peer == c.Listen })
}

// prepare does what must come before the first server of a cluster starts.
func (c *Cluster) prepare(ctx context.Context) error {
	if err := c.checkPeers(ctx); err != nil {
		return err
	}
	if c.StockElections {
		return nil
	}
	return ShortenElections()
}

// checkPeers refuses a peer that is this node under another name. Counted twice,
// it would raise the majority, and three nodes could not spare one.
func (c *Cluster) checkPeers(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	ownHost, ownPort, _ := splitAddress(c.Listen) // Validate has checked every address
	own := resolve(ctx, ownHost)
	if ownHost == "" || slices.ContainsFunc(own, netip.Addr.IsUnspecified) {
		own = append(own, interfaceAddresses()...)
	}
	isOwn := func(ip netip.Addr) bool { return slices.Contains(own, ip) }
	for _, peer := range c.Others() {
		host, port, _ := splitAddress(peer)
		if port == ownPort && slices.ContainsFunc(resolve(ctx, host), isOwn) {
			return fmt.Errorf("peer %s is this node, which listens on %s: leave it out, or write both alike", peer, c.Listen)
		}
	}
	return nil
}

func resolve(ctx context.Context, host string) []netip.Addr {
	ips, _ := net.DefaultResolver.LookupNetIP(ctx, "ip", host) // a peer that is down may have no address yet
	for i := range ips {
		ips[i] = ips[i].Unmap()
	}
	return ips
}

func interfaceAddresses() []netip.Addr {
	addresses, _ := net.InterfaceAddrs() // failing that, the peers are taken on trust
	var ips []netip.Addr
	for _, address := range addresses {
		if prefix, err := netip.ParsePrefix(address.String()); err == nil {
			ips = append(ips, prefix.Addr())
		}
	}
	return ips
}

// configure turns a single server's options into those of this node.
func (c *Cluster) configure(opts *server.Options) error {
	host, port, err := splitAddress(c.Listen)
	if err != nil {
		return err
	}
	password := c.RoutePassword()

	opts.ServerName = c.Node
	opts.DontListen = false
	opts.Host = "127.0.0.1"
	opts.Port = impossiblePort
	opts.Cluster = server.ClusterOpts{
		Name:           clusterName,
		Host:           host,
		Port:           port,
		Username:       clusterName,
		Password:       password,
		NoAdvertise:    true,
		PoolSize:       1, // for the streams; Raft gets a route of its own
		PinnedAccounts: []string{SideAccount},
		Compression:    server.CompressionOpts{Mode: server.CompressionOff},
		PingInterval:   routePingInterval,
		MaxPingsOut:    routePingsOut,
		WriteDeadline:  routeWriteDeadline,
		WriteTimeout:   server.WriteTimeoutPolicyClose,
	}
	if c.OtherSecret != "" {
		opts.CustomRouterAuthentication = eitherSecret{c.Secret, c.OtherSecret}
	}
	for _, peer := range c.Others() {
		opts.Routes = append(opts.Routes, &url.URL{Scheme: "nats-route", User: url.UserPassword(clusterName, password), Host: peer})
	}
	if c.LoadTLS == nil {
		return nil
	}
	mutual, err := c.LoadTLS()
	if err != nil {
		return err
	}
	mutual.ClientCAs = mutual.RootCAs
	mutual.ClientAuth = tls.RequireAndVerifyClientCert
	opts.Cluster.TLSConfig = mutual
	return nil
}
